"""The finished parts of a long job, in a file beside its output, so that it survives a kill.

Parts are appended in order, each behind a digest of its input and options, a digest of itself and
its length. One that does not match, as when it was cut short, is dropped with all after it.
"""

import hashlib
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from filelock import FileLock, Timeout

from ctmbench.errors import InputError
from ctmbench.model import sample_budgets
from ctmbench.model.keys import TABLE
from ctmbench.referee.stack import SolutionStack, boxed, columns_of, stack_of
from ctmbench.solving.pipeline import Job, Part

_HEADER = struct.Struct("<32s32sQ")


class Journal:
    """Ask `has` for each part in turn; from the first that it lacks, `add` each."""

    def __init__(self, stream: BinaryIO, job: Job) -> None:
        solver, self._stream = job.solver, stream
        settings = solver.tolerance, solver.time_limit, sorted(solver.options.items())
        wanted = job.name, job.referee.proves, job.sensitivities, job.certificates
        self._job = repr((version("ctmbench"), solver.versions(), settings, wanted)).encode()

    def digest(self, part: Part) -> bytes:
        """Of everything that can change its results."""
        content = hashlib.sha256(self._job + part.batch.labels.numbers.tobytes())
        for value in (part.powers, *(getattr(part.batch, key) for key in ("gains", *TABLE))):
            if isinstance(value, np.ndarray):
                content.update(repr(value.shape).encode())
                content.update(np.ascontiguousarray(value, float).data)
            else:
                content.update(json.dumps(value, default=lambda each: each.to_dict()).encode())
        if sample_budgets.FEATURE in part.batch.features:
            faults = part.batch.faults()
            for k in range(len(part.batch)):
                content.update((faults.get(k) or part.batch.problem(k).digest()).encode())
        return content.digest()

    def has(self, part: Part) -> bool:
        """Whether the next part in the file is this one, whole."""
        place = self._stream.tell()
        if self._next(self.digest(part)) is None:
            self._stream.seek(place)
            self._stream.truncate()
            return False
        return True

    def add(self, digest: bytes, stack: SolutionStack) -> None:
        """Appends the solutions of the part with this digest."""
        texts, shapes, numbers = {}, {}, []
        for name, column in columns_of(stack).items():
            if column.dtype.kind == "f":
                shapes[name] = column.shape
                numbers.append(column.astype("<f8").tobytes())
            else:
                values = column.tolist()
                texts[name] = values[:1] if len(set(values)) == 1 else values
        payload = b"".join([json.dumps([texts, shapes]).encode(), b"\n", *numbers])
        self._stream.write(_HEADER.pack(digest, hashlib.sha256(payload).digest(), len(payload)))
        self._stream.write(payload)
        self._stream.flush()

    def stacks(self, parts: Iterator[Part]) -> Iterator[SolutionStack]:
        """Reads all back, once every part is there."""
        self._stream.seek(0)
        for part in parts:
            if (payload := self._next(self.digest(part))) is None:
                raise InputError(f"{self._stream.name} changed while it was in use; run this again")
            head, _, numbers = payload.partition(b"\n")
            (texts, shapes), place = json.loads(head), 0
            columns: dict[str, Any] = {}
            for name, values in texts.items():
                values = [tuple(each) if isinstance(each, list) else each for each in values]
                columns[name] = boxed(values * (len(part.batch) // len(values)))
            for name, shape in shapes.items():
                columns[name] = np.ndarray(shape, "<f8", numbers, place)
                place += columns[name].nbytes
            yield stack_of(part.batch, columns)

    def _next(self, digest: bytes) -> bytes | None:
        header = self._stream.read(_HEADER.size)
        if len(header) < _HEADER.size or header[: len(digest)] != digest:
            return None
        _, check, length = _HEADER.unpack(header)
        payload = self._stream.read(min(length, Path(self._stream.name).stat().st_size))
        return payload if hashlib.sha256(payload).digest() == check else None


@contextmanager
def journal_beside(out: Path, job: Job) -> Iterator[Journal]:
    """It is removed once the work inside has ended well."""
    path = out.with_name(f"{out.name}.parts")
    lock = FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another process is writing {out}; wait for it, or stop it") from None
    try:
        path.touch()
        with path.open("rb+") as stream:
            yield Journal(stream, job)
        path.unlink()
    finally:
        lock.release()
        Path(lock.lock_file).unlink(missing_ok=True)
