"""The native backend: the most specialised of our methods that applies, then the general one."""

from importlib.metadata import version

import numpy as np

from ctmbench._core import runtime
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchAnswer, BatchBackend
from ctmbench.backends.native import interior, newton, sum_rate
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
        return newton.applies(form, form.cost)

    def solve_batch(self, problems: Keys) -> BatchAnswer:
        return newton.solve_batch(problems, NativeRun(self))

    def solve(self, problem: Problem) -> Answer:
        if not problem.cost.is_convex:
            return sum_rate.solve(problem, self)
        # A batch of one skips the scaled problem, but has no powers to give if it is stopped.
        if self.time_limit is None and self.takes_batches(problem):
            hint, steps, settled, status = self.solve_batch(problem)
            if settled:
                return Answer(hint.powers, status, "optimal", int(steps), hint)
        run = NativeRun(self)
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


def _solve(scaled: ScaledProblem, run: NativeRun, start: Array | None) -> Answer:
    assert isinstance(scaled.cost, Cost)
    answer = None
    if len(scaled.states) == 1 and newton.applies(scaled.problem, scaled.cost):
        answer = newton.solve(scaled, run, start)
    return answer or interior.solve(scaled, run, start)
