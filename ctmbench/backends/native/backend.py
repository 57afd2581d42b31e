"""The native backend: the most specialised of our methods that applies, then the general one."""

from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from types import ModuleType

import numpy as np

from ctmbench._core import runtime
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchAnswer, BatchBackend, OutOfTimeError
from ctmbench.backends.native import interior, least, newton, sum_rate, ties
from ctmbench.backends.native.run import NativeRun
from ctmbench.model import clock
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.features import OPT_IN
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.confirmation import ONE_BY_ONE
from ctmbench.referee.hint import Hint

# In ln p. An earlier power below this says nothing of where to start.
_LOWEST_START = -100


class Native(BatchBackend):
    """Our own solver, compiled from the first iteration to the last.

    Its options are `max_iterations` and `verbose`.
    """

    thread_safe = True
    supports = OPT_IN

    def declines(self, problem: Problem) -> str | None:
        if isinstance(problem.cost, CustomCost):
            return "a cost written in Python needs a backend with callbacks, such as scipy-slsqp"
        return None if problem.cost.is_convex else sum_rate.declines(problem)

    def versions(self) -> dict[str, str]:
        return {"ctmbench": version("ctmbench"), "vector build": runtime.VECTOR_BUILD}

    def takes_batches(self, form: Keys) -> bool:
        if self.options or self.start is not None or form.features & ONE_BY_ONE:
            return False
        assert isinstance(form.cost, Cost)
        return form.cost.is_convex and _method_for(form.features, form.cost, form.cost) is not None

    def solve_batch(self, problems: Keys) -> BatchAnswer:
        return _solve_batch(problems, NativeRun(self))

    def solve(self, problem: Problem) -> Answer:
        if not problem.cost.is_convex:
            return sum_rate.solve(problem, self)
        run = NativeRun(self)
        # A batch of one needs no scaled problem.
        if self.takes_batches(problem):
            hint, steps, settled, status, late = _solve_batch(problem, run)
            answer = Answer(hint.powers, status, "optimal" if settled else None, int(steps), hint)
            if late:
                raise OutOfTimeError(answer)
            if settled:
                return answer
        with clock.limited(self.time_limit, self.cancelled):
            scaled = ScaledProblem.of(problem)
            if not len(scaled.users):
                silence = np.zeros(problem.shape)
                return Answer(silence, "every user is switched off", "optimal", 0, Hint(silence))
            if self.start is not None:
                start = scaled.log_powers(self.start)
                answer = _solve(
                    scaled, run, np.where(start > _LOWEST_START, np.minimum(start, 0), 0)
                )
                if answer.claim is not None or run.monitor.is_spent:
                    return answer
            return _solve(scaled, run, None)


@lru_cache
def _method_for(features: frozenset[str], cost: Cost, plainer: Cost) -> ModuleType | None:
    """The specialised method for one state, if there is one."""
    if least.applies(features, cost) or least.applies(features, plainer):
        return least
    return newton if newton.applies(features - {cost.kind}, plainer) else None


def _solve_batch(problems: Keys, run: NativeRun) -> BatchAnswer:
    assert isinstance(problems.cost, Cost)
    method = _method_for(problems.features, problems.cost, problems.cost)
    assert method is not None
    return method.solve_batch(problems, run)


def _solve(scaled: ScaledProblem, run: NativeRun, start: Array | None) -> Answer:
    problem, method = scaled.problem, None
    if len(scaled.states) == 1:
        method = _method_for(problem.features, problem.cost, scaled.cost)
    if method and (answer := method.solve(scaled, run, start)):
        return answer
    # The least powers fail where the limits conflict, or nearly.
    answer = interior.solve(scaled, run, start, in_doubt=method is least)
    if "max" in (problem.cost.aggregate, scaled.cost.aggregate) and scaled.weights.any():
        with suppress(TimeoutError):
            return ties.lowered(scaled, run, answer)
    return answer
