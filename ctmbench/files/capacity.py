"""The largest inputs, checked before anything large is read."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from ctmbench.errors import InputError

MAX_USERS = 30_000
MAX_SAMPLES = 10_000_000
MAX_NESTING = 32

# Doubles of one problem that exist at once: converted, checked, scaled, in the solver, refereed.
_WORKING_COPIES = 5
_TRIFLE = 1 << 24


def check_size(users: int, samples: int = 1) -> None:
    """Refuses more users or samples than ctmbench takes."""
    if users > MAX_USERS:
        raise InputError(f"{users:,} users are more than the limit of {MAX_USERS:,}")
    if samples > MAX_SAMPLES:
        raise InputError(
            f"{samples:,} samples are more than the limit of {MAX_SAMPLES:,}; split the file"
        )


def working_bytes(*shape: int) -> int:
    """About the memory that solving one problem with gains of this shape takes."""
    return _WORKING_COPIES * 8 * math.prod(shape)


def check_memory(needed: float, job: str) -> None:
    """Refuses a job of about `needed` bytes that would not fit."""
    if needed > _TRIFLE and needed > (free := free_memory()):
        raise InputError(
            f"{job} needs about {needed / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB is free"
        )


def free_memory() -> int:
    """The bytes that this process may still take."""
    return max(0, min([psutil.virtual_memory().available, *_allowances()]))


def _allowances() -> Iterator[int]:
    """What `ulimit -v`, a container or a batch scheduler leaves to this process."""
    if sys.platform != "linux":
        return
    process = psutil.Process()
    used = process.memory_info()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit != psutil.RLIM_INFINITY:
        yield limit - used.vms
    root = Path("/sys/fs/cgroup")
    files = [root / "memory" / "memory.limit_in_bytes"]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    for file in files:
        with suppress(OSError, ValueError):
            yield int(file.read_text()) - used.rss
