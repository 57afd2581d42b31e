"""The native backend: Newton's method where that is enough, and else an interior-point method."""

from collections.abc import Callable
from importlib.metadata import version

import numpy as np

from ctmbench._core import runtime
from ctmbench._core.balance import Balance
from ctmbench._core.channels import channels_of
from ctmbench._core.newton import Newton
from ctmbench._core.runtime import Watch
from ctmbench._core.steps import DirectSteps
from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.native_program import MILD_NORM, solve_with_limits
from ctmbench.errors import InputError
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.referee.hint import Hint

ROUNDS = [6]


class Native(Backend):
    """Our own solver, compiled from the first iteration to the last. It has no options."""

    cancelled: Callable[[], bool] | None = None
    """Lets another thread stop a solve, as Ctrl-C does in the main one."""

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
        scaled = ScaledProblem.of(problem)
        if not len(scaled.users):
            silence = np.zeros(problem.shape)
            return Answer(silence, "every user is switched off", "optimal", 0, Hint(silence))
        start = None if self.start is None else np.clip(scaled.log_powers(self.start), -200, 0)
        if _is_plain(scaled):
            (channel,) = channels_of(scaled, watch)
            cost = Balance(channel, scaled.weights, scaled.cost.order)
            newton = Newton(cost, DirectSteps(channel), None if start is None else start[0], ROUNDS[0])
            newton.run(0.1 * self.tolerance)
            if newton.error <= max(self.tolerance, 1e-10):
                powers = scaled.powers(newton.log_powers)
                return Answer(powers, "Newton converged", "optimal", newton.iterations, Hint(powers))
        return solve_with_limits(scaled, self.tolerance, watch)


def _is_plain(scaled: ScaledProblem) -> bool:
    """Whether the cost is smooth and the power caps are the only limits."""
    cost = scaled.cost
    return (
        isinstance(cost, Cost)
        and cost.kind in ("sum", "norm")
        and cost.order <= MILD_NORM
        and len(scaled.states) == 1
        and not (len(scaled.power_budgets) or scaled.problem.timed.any())
    )
