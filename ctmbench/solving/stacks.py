"""Many networks: solve them, or check someone's powers."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.backends.base import Backend
from ctmbench.backends.discovery import DEFAULT_BACKEND
from ctmbench.errors import InputError
from ctmbench.model.batch import Batch, form_of
from ctmbench.model.labels import by_label
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.answers import real_numbers
from ctmbench.referee.solution import DEFAULT_TOLERANCE, Solution
from ctmbench.referee.stack import SolutionStack, joined
from ctmbench.solving.parts import cut, in_order, part_size, thread_count
from ctmbench.solving.pipeline import check_part, solve_part, where_valid
from ctmbench.solving.refereeing import Referee
from ctmbench.solving.single import BackendChoice, configured, require_problem

# A list is read lazily, so its length is not known. Short parts let threads share a short one.
_MOST_PROBLEMS = 64


def solve_stack(
    gains: ArrayLike,
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    prove: bool = True,
    **keys: Any,
) -> SolutionStack:
    """`solve` for each of `gains`, `[sample][receiver][transmitter]`.

    `keys` are those of `Problem`, and a per-user one may be `[sample][user]`. Fading states add an
    axis after the samples. `time_limit` is for each sample, and `threads` defaults to the cores
    available. The result has the fields of `Solution` as arrays, and gives one when indexed. A bad
    sample has the status "error".
    """
    solver, name = configured(backend, tolerance, time_limit, options)
    return solve_all(Batch.from_arrays(gains, keys), solver, name, threads, prove)


def check_stack(
    gains: ArrayLike,
    powers: ArrayLike,
    *,
    threads: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    prove: bool = True,
    **keys: Any,
) -> SolutionStack:
    """`check` for each sample, with the arguments and the result of `solve_stack`.

    `powers` is `[sample][user]`, `[sample][state][user]`, or one vector for all samples.
    `time_limit` is for the search for each sample's bound.
    """
    batch = Batch.from_arrays(gains, keys)
    rows = _power_rows(batch, by_label(powers, "powers", batch.names))
    limits = configured(DEFAULT_BACKEND, tolerance, time_limit, None)[0]
    return check_all(batch, rows, limits, threads, prove)


def solve_many(
    problems: Iterable[Problem],
    backend: BackendChoice = DEFAULT_BACKEND,
    *,
    threads: int | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    prove: bool = True,
) -> list[Solution]:
    """`solve` for each problem, in order. The answers do not depend on the number of threads.

    `threads` defaults to the cores available. A backend that is not `thread_safe` gets one.
    """
    solver, name = configured(backend, tolerance, time_limit, options)
    return list(iter_solutions(problems, solver, name, threads, prove))


def iter_solutions(
    problems: Iterable[Problem],
    solver: Backend,
    name: str,
    threads: int | None = None,
    prove: bool = True,
) -> Iterator[Solution]:
    """`solve_many` for a `configured` backend, which reads only a few parts ahead."""
    if not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list or an iterator of problems; for one, use solve")
    referee = Referee.of(solver, prove)

    def work(part: list[Problem]) -> list[Solution]:
        return list(solve_part(Batch.of(part), solver, name, referee))

    done = in_order(work, _of_one_form(problems, solver), solver, thread_count(threads))
    return (solution for solutions in done for solution in solutions)


def solve_all(
    batch: Batch, solver: Backend, name: str, threads: int | None = None, prove: bool = True
) -> SolutionStack:
    """Runs a `configured` backend."""
    referee = Referee.of(solver, prove)
    return _in_parts(
        batch, lambda part, _: solve_part(part, solver, name, referee), solver, threads
    )


def check_all(
    batch: Batch, powers: Array, limits: Backend, threads: int | None = None, prove: bool = True
) -> SolutionStack:
    """Judges powers, with the sample axis first, at the tolerance and time limit of a backend."""
    referee = Referee(limits.tolerance, limits, is_brief=False, proves=prove)
    return _in_parts(batch, lambda part, at: check_part(part, powers[at], referee), limits, threads)


def _in_parts(
    batch: Batch,
    decide: Callable[[Batch, Any], SolutionStack],
    solver: Backend,
    threads: int | None,
) -> SolutionStack:
    def work(chosen: slice) -> tuple[slice, SolutionStack]:
        numbers = np.arange(chosen.start, chosen.stop)
        return chosen, where_valid(batch[chosen], lambda valid, at: decide(valid, numbers[at]))

    parts = list(cut(len(batch), batch, solver))
    count = min(thread_count(threads), len(parts))
    return joined(batch.labels, list(in_order(work, parts, solver, count)))


def _of_one_form(problems: Iterable[Problem], solver: Backend) -> Iterator[list[Problem]]:
    part: list[Problem] = []
    form, most = None, 0
    for problem in problems:
        own_form = form_of(require_problem(problem))
        if part and own_form != form:
            yield part
            part = []
        if not part:
            form, most = own_form, min(_MOST_PROBLEMS, part_size(problem, solver))
        part.append(problem)
        if len(part) >= most:
            yield part
            part = []
    if part:
        yield part


def _power_rows(batch: Batch, powers: Any) -> Array:
    rows = real_numbers(powers)
    if rows.shape == (batch.users,):
        return np.broadcast_to(rows, (len(batch), batch.users))
    if rows.shape not in ((len(batch), batch.users), (len(batch), *batch.shape)):
        raise InputError(
            f"the powers have the shape {rows.shape}, not {(len(batch), *batch.shape)}"
        )
    return rows
