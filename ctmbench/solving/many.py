"""Many problems, on threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from threading import Event
from typing import Any

from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.problem import Problem
from ctmbench.model.stacks import is_plain
from ctmbench.referee.solution import Solution
from ctmbench.solving.single import BackendChoice, configured, require_problem, run

# A batch is small enough to stay in cache, and large enough to make Python's share small.
_BATCH_PROBLEMS = 64
_BATCH_GAINS = 100_000


def solve_many(
    problems: Iterable[Problem],
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> list[Solution]:
    """`solve` for each problem, in order. The answers do not depend on the number of threads.

    `threads` defaults to the cores available. A backend that is not `thread_safe` gets one.
    """
    settings: dict[str, Any] = {"tolerance": tolerance, "time_limit": time_limit}
    return list(iter_solutions(problems, backend, threads=threads, options=options, **settings))


def iter_solutions(
    problems: Iterable[Problem],
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> Iterator[Solution]:
    """`solve_many` as an iterator, which reads only a few batches of problems ahead."""
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list or an iterator of problems; for one, use solve")
    if threads is None:
        threads = _cores()
    if isinstance(threads, bool) or not hasattr(threads, "__index__") or threads < 1:
        raise InputError(f"threads is {threads!r}; it must be a whole number, at least 1")
    solver, name = configured(backend, tolerance, time_limit, options)
    work = partial(run, solver=solver, name=name, tolerance=solver.tolerance)
    if not solver.thread_safe:
        return (work([require_problem(problem)])[0] for problem in problems)
    if threads == 1:
        return (solution for batch in _batches(problems) for solution in work(batch))
    stop = Event()
    solver.cancelled = stop.is_set
    return _on_threads(_batches(problems), work, threads, stop)


def _on_threads(
    batches: Iterator[list[Problem]],
    work: Callable[[list[Problem]], list[Solution]],
    threads: int,
    stop: Event,
) -> Iterator[Solution]:
    pending: deque[Future[list[Solution]]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for batch in batches:
            pending.append(pool.submit(work, batch))
            # Large problems are not queued beyond the threads, since each holds much memory.
            while len(pending) > (2 * threads if len(batch) > 1 else threads):
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _batches(problems: Iterable[Problem]) -> Iterator[list[Problem]]:
    """Runs of plain problems of one size, and shorter runs of any others."""
    batch: list[Problem] = []
    kind = None
    for problem in problems:
        own_kind = problem.users if is_plain(require_problem(problem)) else None
        if batch and own_kind != kind:
            yield batch
            batch = []
        batch.append(problem)
        kind = own_kind
        # Any other problem takes ten times as long, or more.
        if len(batch) * (1 if kind else 10) >= min(
            _BATCH_PROBLEMS, _BATCH_GAINS / problem.gains.size
        ):
            yield batch
            batch = []
    if batch:
        yield batch


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
