"""Work on threads, in order, that stops when its caller does."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Event
from typing import Any, TypeVar

from ctmbench.backends.base import Backend
from ctmbench.errors import InputError

Job = TypeVar("Job")
Done = TypeVar("Done")


def thread_count(threads: Any) -> int:
    """What the user asked for, or the cores available."""
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if isinstance(threads, bool) or not hasattr(threads, "__index__") or threads < 1:
        raise InputError(f"threads is {threads!r}; it must be a whole number, at least 1")
    return int(threads)


def in_order(
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    solver: Backend,
    threads: int,
    is_large: Callable[[Job], bool] = lambda job: False,
) -> Iterator[Done]:
    """`map`, for work that uses this solver. Large jobs, which hold much memory, do not queue."""
    if threads == 1 or not solver.thread_safe:
        yield from map(work, jobs)
        return
    stop = Event()
    solver.cancelled = stop.is_set
    pending: deque[Future[Done]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for job in jobs:
            pending.append(pool.submit(work, job))
            while len(pending) > (threads if is_large(job) else 2 * threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
