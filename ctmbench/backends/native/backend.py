"""The native backend: the most specialised of our methods that applies, then the general one."""

from importlib.metadata import version

import numpy as np

from ctmbench._core import runtime
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchBackend, first_answer
from ctmbench.backends.native import interior, least, newton, sum_rate
from ctmbench.backends.native.run import NativeRun
from ctmbench.errors import InputError
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.model.columns import all_of
from ctmbench.model.costs import CustomCost
from ctmbench.model.features import BASIC, unknown
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array
from ctmbench.referee.answers import NO_CLAIM, Answers


class Native(BatchBackend):
    """Our own solver, compiled from the first iteration to the last.

    Its options are `max_iterations` and `verbose`.
    """

    thread_safe = True
    supports = (interior.SUPPORTS | sum_rate.SUPPORTS) - BASIC
    is_brief = False
    """Whether a search has the default effort at most, even under a time limit."""
    wants_multipliers = False
    """Whether hints have every multiplier, even where the proof needs none."""

    def declines(self, problem: Keys) -> str | None:
        if isinstance(problem.cost, CustomCost):
            return "a cost written in Python needs a backend with callbacks, such as scipy-slsqp"
        if problem.cost.kind in sum_rate.COSTS:
            return sum_rate.declines(problem)
        others = unknown(problem.features, interior.SUPPORTS)
        return f"the backend does not support {others}" if others else None

    def versions(self) -> dict[str, str]:
        return {"ctmbench": version("ctmbench"), "vector build": runtime.VECTOR_BUILD}

    def solve(self, problem: Problem) -> Answer:
        batch = Batch.of([problem])
        starts = None if self.start is None else self.start.reshape(1, -1, problem.users)
        answers = self.solve_batch(batch, starts)
        if answers.failure is not None and answers.fault is not None:
            raise (TimeoutError if answers.failure[0] == "timeout" else InputError)(
                answers.fault[0]
            )
        return first_answer(batch, answers)

    @np.errstate(all="ignore")
    def solve_batch(self, batch: Batch, starts: Array | None) -> Answers:
        if batch.cost.kind in sum_rate.COSTS:
            return sum_rate.solve(batch, starts, self)
        if not batch.features <= interior.SUPPORTS:
            return Answers.failed(batch, "unsupported", str(self.declines(batch)))
        run = NativeRun(self, len(batch), starts)
        if self.time_limit is None and self.cancelled is None:
            answers = run.by_group(batch, _solve)
        else:
            with clock.limited(self.time_limit and self.time_limit * len(batch), self.cancelled):
                answers = run.by_group(batch, _solve)
            answers.late = run.monitor.seconds == np.inf
        answers.iterations = run.monitor.counts
        return answers


def _solve(scaled: ScaledBatch, run: NativeRun) -> Answers:
    """What a method leaves unsolved goes round again: to the general one, and then from cold."""
    is_least = least.applies(scaled)
    if is_least or newton.applies(scaled):
        answers = (least if is_least else newton).solve(scaled, run)
        if all_of(answers.claims):
            return answers
        if len(left := _unsolved(answers, run)):
            # The least powers fail where the limits conflict, or nearly.
            more = interior.solve(ScaledBatch(scaled.batch[left]), run[left], in_doubt=is_least)
            answers = answers.updated(left, more, len(scaled))
    else:
        answers = interior.solve(scaled, run)
    if run.starts is not None and len(left := _unsolved(answers, run)):
        more = _solve(ScaledBatch(scaled.batch[left]), run[left].from_cold())
        answers = answers.updated(left, more, len(scaled))
    return answers


def _unsolved(answers: Answers, run: NativeRun) -> np.ndarray:
    return ((answers.claims == NO_CLAIM) & run.can_go_on()).nonzero()[0]
