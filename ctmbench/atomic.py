"""Places to write to, and files that appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ctmbench.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class _NotReplacedError(InputError):
    """A file is finished, but has another name."""


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that writing to `path` would replace. Raises if it cannot be written."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device, not a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise InputError(f"cannot write {path}: permission denied")
    try:
        with suppress(FileNotFoundError):
            target.open("rb+").close()
    except PermissionError:  # So Windows says that a program such as Excel holds it.
        raise InputError(f"cannot write {path}: another program has it open; close it") from None
    return target


def make_folder(folder: Path) -> None:
    """Creates the folder that `--out` names, with its parents. Raises if it cannot be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file; name a folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot create the folder {folder}: {error.strerror}; name another --out"
        ) from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write to {folder}: permission denied; name another --out")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, and renames it to `path` on success.

    On any exception the temporary file is removed, and an older file at `path` stays as it was.
    If only the renaming fails, the finished file is kept, and the error says where.
    """
    target = check_writable(path)
    token, suffix = secrets.token_hex(6), Path(path).suffix
    temporary = target.with_name(f".partial-{token}{suffix}")
    inner = None
    try:
        try:
            yield temporary
        except _NotReplacedError as error:  # Of a file that was written beside this one.
            inner = error
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # There may be no older file, and some disks have no modes.
            shutil.copymode(target, temporary)
    except BaseException as error:
        temporary.unlink(missing_ok=True)
        if isinstance(error, OSError) and (
            error.filename == str(temporary) or (error.errno in _NO_ROOM and not error.filename)
        ):
            error.filename = os.fspath(path)  # The name that the user knows.
        raise
    try:
        temporary.replace(target)
    except OSError as error:
        with suppress(OSError):
            temporary = temporary.rename(target.with_name(f"{target.stem}-{token[:6]}{suffix}"))
        also = f"; {inner}" if inner else ""
        raise _NotReplacedError(
            f"cannot replace {path} ({error.strerror or 'permission denied'}), which another "
            f"program may have open; the new file is kept as {temporary}{also}"
        ) from None
    if inner:
        raise inner
