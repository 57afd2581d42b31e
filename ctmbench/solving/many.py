"""Many problems, on threads."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from ctmbench.backends.base import Backend
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.batch import form_of
from ctmbench.model.problem import Problem
from ctmbench.referee.solution import Solution
from ctmbench.solving.running import run_batch, takes_batches
from ctmbench.solving.single import BackendChoice, configured, require_problem
from ctmbench.solving.threads import in_order, thread_count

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
    count = thread_count(threads)
    solver, name = configured(backend, tolerance, time_limit, options)
    work = partial(run_batch, solver=solver, name=name, tolerance=solver.tolerance)
    if not solver.thread_safe:
        return (work([require_problem(problem)])[0] for problem in problems)
    done = in_order(work, _batches(problems, solver), solver, count, lambda batch: len(batch) == 1)
    return (solution for solutions in done for solution in solutions)


def _batches(problems: Iterable[Problem], solver: Backend) -> Iterator[list[Problem]]:
    """Runs of problems of one form, which are shorter if the solver takes them one by one."""
    batch: list[Problem] = []
    form, most = None, 0.0
    for problem in problems:
        own_form = form_of(require_problem(problem))
        if batch and own_form != form:
            yield batch
            batch = []
        if not batch:
            form, most = own_form, min(_BATCH_PROBLEMS, _BATCH_GAINS / problem.gains.size)
            # One by one, a problem takes ten times as long, or more.
            most /= 1 if takes_batches(solver, problem) else 10
        batch.append(problem)
        if len(batch) >= most:
            yield batch
            batch = []
    if batch:
        yield batch
