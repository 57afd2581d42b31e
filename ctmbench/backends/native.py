"""The native backend: Newton's method where that is enough, and else an interior-point method."""

from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from ctmbench._core import runtime
from ctmbench._core.balance import Balance
from ctmbench._core.channels import channels_of, stand_in
from ctmbench._core.newton import Newton
from ctmbench._core.runtime import Watch
from ctmbench._core.stacks import solve_stack
from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.native_limits import solve_with_limits
from ctmbench.backends.native_terms import is_smooth
from ctmbench.errors import InputError
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.stacks import Stack, is_plain
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

_CONVERGED = "Newton's method converged"


class Native(Backend):
    """Our own solver, compiled from the first iteration to the last. It has no options."""

    thread_safe = True
    stack_status = _CONVERGED

    def declines(self, problem: Problem) -> str | None:
        if isinstance(problem.cost, CustomCost):
            return "a cost written in Python needs a backend with callbacks, such as scipy-slsqp"
        return None

    def versions(self) -> dict[str, str]:
        return {"ctmbench": version("ctmbench"), "vector build": runtime.VECTOR_BUILD}

    def solve(self, problem: Problem) -> Answer:
        if self.options:
            raise InputError(f"native has no options, but was given {', '.join(self.options)}")
        watch = Watch(self.time_limit, self.cancelled)
        if self.start is None and is_plain(problem):
            (powers,), (steps,) = solve_stack(*Stack.of([problem]), self.tolerance, watch)
            if steps >= 0:
                return _converged(powers, int(steps))
        scaled = ScaledProblem.of(problem)
        if not len(scaled.users):
            silence = np.zeros(problem.shape)
            return Answer(silence, "every user is switched off", "optimal", 0, Hint(silence))
        if self.start is not None:
            start = scaled.log_powers(self.start)
            start = np.where(start > -100, np.minimum(start, 0), 0)
            answer = self._solve(scaled, watch, start)
            if answer.claim is not None:
                return answer
        return self._solve(scaled, watch, None)

    def solve_stack(self, stack: Stack) -> tuple[Array, NDArray[np.intp]] | None:
        """The powers and iteration counts that `solve` would give these problems one by one."""
        if self.options or self.start is not None or self.time_limit is not None:
            return None
        return solve_stack(*stack, self.tolerance, Watch(None, self.cancelled))

    def _solve(self, scaled: ScaledProblem, watch: Watch, start: Array | None) -> Answer:
        cost = scaled.cost
        assert isinstance(cost, Cost)
        limited = len(scaled.power_budgets) or np.count_nonzero(scaled.problem.timed)
        if is_smooth(cost) and len(scaled.states) == 1 and not limited:
            (channel,) = channels_of(scaled, watch)
            newton = Newton(Balance(channel, scaled.weights, cost.order))
            log_powers = np.zeros(len(scaled.users)) if start is None else start[0].copy()
            warm = start is not None
            if not warm and (rough := stand_in(scaled, watch)):
                warm = Newton(Balance(rough, scaled.weights, cost.order)).run(log_powers, 1, False)
            if newton.run(log_powers, self.tolerance, warm):
                return _converged(scaled.powers(log_powers), newton.iterations)
        return solve_with_limits(scaled, self.tolerance, watch, start)


def _converged(powers: Array, steps: int) -> Answer:
    return Answer(powers, _CONVERGED, "optimal", steps, Hint(powers))
