"""Solves the problems of a file in order, a part at a time, so that none need be kept."""

import copy
from collections.abc import Iterator

import numpy as np

from ctmbench.backends.base import Backend
from ctmbench.errors import InputError
from ctmbench.files.problem_file import ProblemFile
from ctmbench.model.batch import Batch
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.solution import Solution
from ctmbench.referee.stack import SolutionStack, store_one
from ctmbench.referee.verdicts import checked_powers
from ctmbench.solving.running import run_one, takes_batches
from ctmbench.solving.stacks import solve_all
from ctmbench.solving.threads import in_order, thread_count

_PART_GAINS = 100_000
# Where samples go one by one, more to a part save overhead, and fewer show progress sooner.
_PART_SAMPLES, _PART_SAMPLES_ALONE = 2000, 8


def solve_file(
    problems: ProblemFile, solver: Backend, name: str, starts: Array | None = None
) -> Iterator[SolutionStack]:
    """Runs a configured backend. `starts` are earlier powers for every sample."""
    # Gains that stay a list have some sample that is no matrix.
    together = starts is None and not isinstance(problems.samples, list)
    together = together and takes_batches(solver, problems.first)
    most = _PART_SAMPLES if together else _PART_SAMPLES_ALONE
    size = max(1, min(most, _PART_GAINS // problems.first.gains.size))

    def alone(index: int) -> Solution:
        problem, own = problems.attempt(index), solver
        if isinstance(problem, InputError):
            return Solution(problem="", status="error", message=str(problem))
        # A sample that the earlier run left unsolved has no powers, and starts afresh.
        if starts is not None and ((starts[index] >= 0) & (starts[index] < np.inf)).all():
            own = copy.copy(solver)
            own.start = checked_powers(problem, starts[index])
        return run_one(problem, own, name, tolerance)

    def work(first: int) -> SolutionStack:
        chosen = slice(first, first + size)
        if together and problems.is_stack:
            return solve_all(problems.batch(chosen), solver, name, threads=1)
        names = [problems.name_of(index) for index in range(len(problems))[chosen]]
        stack = SolutionStack(_named(problems.first, names))
        for place in range(len(stack)):
            store_one(stack, place, alone(first + place))
        return stack

    threads, tolerance = min(thread_count(None), len(problems)), solver.tolerance
    return in_order(work, range(0, len(problems), size), solver, threads, lambda _: size == 1)


def _named(problem: Problem, names: list[str]) -> Batch:
    """Copies of a problem, to give a stack its shape and its names."""
    gains = np.broadcast_to(problem.gains, (len(names), *problem.gains.shape))
    return Batch(vars(problem) | {"name": names}, gains, {}, {}, range(len(names)))
