"""Solves the problems of a file in order, a part at a time, so that none need be kept."""

from collections.abc import Iterator

import numpy as np

from ctmbench.backends.base import Backend
from ctmbench.files.problem_file import ProblemFile
from ctmbench.model.batch import Batch
from ctmbench.model.values import Array, Indices
from ctmbench.referee.stack import SolutionStack
from ctmbench.solving.parts import cut, in_order, thread_count
from ctmbench.solving.pipeline import given, solve_part, where_valid
from ctmbench.solving.refereeing import Referee


def solve_file(
    problems: ProblemFile, solver: Backend, name: str, starts: Array | None = None
) -> Iterator[SolutionStack]:
    """Runs a configured backend. `starts` are earlier powers for every sample."""
    referee = Referee(solver.tolerance, solver)

    def work(chosen: slice) -> SolutionStack:
        def decide(batch: Batch, valid: Indices | slice) -> SolutionStack:
            own = None if starts is None else given(batch, starts[chosen][valid]).powers
            if own is not None:
                # A sample that the earlier run left unsolved has no powers, and starts afresh.
                own[~((own >= 0) & (own < np.inf)).all(axis=(1, 2))] = np.nan
            return solve_part(batch, solver, name, referee, own)

        return where_valid(problems.batch(chosen), decide)

    parts = list(cut(len(problems), problems.first, solver))
    return in_order(work, parts, solver, min(thread_count(None), len(parts)))
