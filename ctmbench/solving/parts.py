"""The one place that cuts work into parts, and runs them in order on threads or a cluster."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from contextvars import copy_context
from threading import Event
from typing import Any, TypeVar

from ctmbench.backends.base import Backend
from ctmbench.backends.batching import BatchBackend
from ctmbench.errors import InputError
from ctmbench.model.costs import CustomCost
from ctmbench.model.keys import Keys
from ctmbench.solving.cluster import Cluster

Part = TypeVar("Part")
Done = TypeVar("Done")

# A part stays in cache, and is large enough to make Python's share small.
_PART_GAINS, _PART_SAMPLES = 250_000, 2500
# Where the backend or the referee loops in Python. Threads then share the work, and progress shows.
_PART_SAMPLES_IN_A_LOOP = 8
# On a cluster. More hide a slow part and the network, and hold more memory.
_PARTS_PER_THREAD = 4


def part_size(form: Keys, solver: Backend) -> int:
    """The most problems of this form that go through the backend and the referee together."""
    most, is_searched = _PART_SAMPLES_IN_A_LOOP, not form.cost.is_convex
    if isinstance(solver, BatchBackend):
        most, is_searched = _PART_SAMPLES, is_searched and solver.proves
    if form.needs_quadrature or is_searched or isinstance(form.cost, CustomCost):
        most = 1  # The referee takes long over each, and each has a time limit of its own.
    gains = form.users**2 * (form.shape[0] if len(form.shape) == 2 else 1)
    return max(1, min(most, _PART_GAINS // gains))


def cut(samples: int, form: Keys, solver: Backend) -> Iterator[slice]:
    """An even number of equal parts, which leaves neither of two threads idle at the end."""
    count = -(-samples // part_size(form, solver))
    size = -(-samples // (count + count % 2 if count > 1 else 1))
    return (slice(first, min(first + size, samples)) for first in range(0, samples, size))


def thread_count(threads: Any) -> int:
    """What the user asked for, or the cores available."""
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if isinstance(threads, bool) or not hasattr(threads, "__index__") or threads < 1:
        raise InputError(f"threads is {threads!r}; it must be a whole number, at least 1")
    return int(threads)


def in_order(
    work: Callable[[Part], Done], parts: Iterable[Part], solver: Backend, threads: int
) -> Iterator[Done]:
    """`map`, for work that uses this solver. It stops when its caller does.

    It reads only a few parts ahead, since those that wait may hold much memory.
    """
    if threads == 1 or not solver.thread_safe:
        yield from map(work, parts)
        return
    stop, earlier = Event(), solver.cancelled
    solver.cancelled = stop.is_set
    pending: deque[Future[Done]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for part in parts:
            pending.append(pool.submit(copy_context().run, work, part))
            while len(pending) > threads + 1:
                yield _awaited(pending.popleft())
        while pending:
            yield _awaited(pending.popleft())
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        solver.cancelled = earlier


def _awaited(future: Future[Done]) -> Done:
    """In short spells, since on Windows Ctrl-C does not interrupt a wait on a lock."""
    while not wait([future], timeout=0.1).done:
        pass
    return future.result()


def distributed(
    work: Callable[[Part], Done],
    parts: Iterable[Part],
    address: str,
    notify: Callable[[str], object],
) -> Iterator[Done]:
    """The same on the Dask cluster whose scheduler is at this address."""
    with closing(Cluster(address, notify)) as cluster:
        pending: deque[Any] = deque()

        def next_done() -> Done:
            with cluster.connection():
                return pending.popleft().result()

        for part in parts:
            with cluster.connection():
                pending.append(cluster.submit(work, part))
                most = _PARTS_PER_THREAD * max(cluster.threads().total(), 1)
            while len(pending) > most:
                yield next_done()
        while pending:
            yield next_done()
