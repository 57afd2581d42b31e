"""Times a backend's work, without the time that it waited for a core."""

import os
import time
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import psutil


class Lap(NamedTuple):
    """A stretch of work, in seconds."""

    seconds: float
    """The wall time, less `waited`."""
    cpu: float
    """Of all threads and child processes."""
    waited: float | None
    """For a core that another program held. None where the system does not tell."""


class Stopwatch:
    """Runs from its creation, on the thread that first made one."""

    def __init__(self) -> None:
        self._all, self._own = _processor_seconds(), time.thread_time()
        self._began, self._queued = _now()

    def stop(self) -> Lap:
        """The time so far."""
        ended, queued = _now()
        own = time.thread_time() - self._own
        wall, cpu = ended - self._began, max(_processor_seconds() - self._all, own)
        if queued is None or self._queued is None:
            return Lap(wall, cpu, None)
        # While the backend's other threads or children ran, they may have been what held the core.
        waited = max(min(queued - self._queued - (cpu - own), wall - own), 0.0)
        return Lap(wall - waited, cpu, waited)


def _now() -> tuple[float, float | None]:
    """The wall clock, and how long this thread has queued for a core, at one moment."""
    if (file := _scheduler_statistics()) is None:
        return time.perf_counter(), None
    while True:
        before, now, after = os.pread(file, 80, 0), time.perf_counter(), os.pread(file, 80, 0)
        if (nanoseconds := after.split()[1]) == before.split()[1]:
            return now, int(nanoseconds) / 1e9


@cache
def _scheduler_statistics() -> int | None:
    """Linux's file of this thread's time on a core, its time in the queue, and its turns."""
    with suppress(OSError):
        file = os.open("/proc/thread-self/schedstat", os.O_RDONLY)
        if int(os.pread(file, 80, 0).split()[2]):  # A kernel that does not count gives zeros.
            return file
    return None


def _processor_seconds() -> float:
    """Of this process and its descendants, ended or not."""
    total = 0.0
    if os.name == "posix":
        import resource  # Unlike os.times, it does not round to hundredths.

        total += sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    for child in psutil.Process().children(recursive=True) if _may_have_children() else ():
        with suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total + time.process_time()


def _may_have_children() -> bool:
    """Listing them reads the whole process table, which would empty the caches before a solve."""
    if hasattr(os, "waitid"):
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False
    return True
