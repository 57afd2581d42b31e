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
    yield from (limit - used.rss for limit in group_limits())


def group_limits() -> Iterator[int]:
    """The memory limits, in bytes, of this process's control groups and of those above them."""
    groups = {"": Path(), "memory": Path()}  # Version 2 names no controller.
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), Path(group.lstrip("/")))
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        for folder in (groups[controller], *groups[controller].parents):
            with suppress(OSError, ValueError):
                yield int(Path("/sys/fs/cgroup", controller, folder, name).read_text())
