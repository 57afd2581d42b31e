"""Runs the core's interior-point method to an optimum, or to a proof that the limits conflict."""

import math

import numpy as np

from ctmbench._core.balance import Balance
from ctmbench._core.channels import channels_of, stand_in
from ctmbench._core.interior import InteriorPoint
from ctmbench._core.program import Program
from ctmbench._core.runtime import Watch
from ctmbench.backends.base import Answer
from ctmbench.backends.native_terms import Terms
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

# Of the further attempts, which about one random problem in a thousand needs.
_CAUTIONS = (3, 20)
# Time limits that are still broken at this price, relative to the cost, are likely to conflict.
_SUSPICIOUS_PRICE = 1e3
# The accuracy, aimed at and accepted, of the least relaxation of the time limits.
_RELAXATION_ERRORS = (1e-11, 1e-9)


def solve_with_limits(
    scaled: ScaledProblem, tolerance: float, watch: Watch, start: Array | None
) -> Answer:
    """Minimises the cost. `start` is log powers, at most 0."""
    if not np.count_nonzero(scaled.weights):
        return _best_of(_Attempt(scaled, watch, start), *_RELAXATION_ERRORS).answer(tolerance)
    # The last digits cost a step or two, and the referee's gap can be 30 times this error.
    target, enough = max(1e-3 * tolerance, 1e-13), max(0.03 * tolerance, 1e-9)
    first = _Attempt(scaled, watch, start)
    first.solver.run(target, _SUSPICIOUS_PRICE)
    if first.solver.error <= enough:
        return first.answer(tolerance)
    if scaled.problem.timed.any():
        limits_alone = ScaledProblem.of(scaled.problem.replace(weights=0))
        answer = solve_with_limits(limits_alone, tolerance, watch, None)
        if answer.claim == "infeasible":
            return answer
    return _best_of(first, target, enough).answer(tolerance)


class _Attempt:
    """A program and a solver on it. A cautious attempt starts afresh, with exact Hessians."""

    def __init__(
        self, scaled: ScaledProblem, watch: Watch, start: Array | None, caution: float = 1
    ) -> None:
        self.scaled, self.watch, self.terms = scaled, watch, Terms(scaled)
        self.channels = channels_of(scaled, watch, exact_hessian=caution > 1)
        program = Program(self.channels, scaled.probabilities, self.terms.all())
        start = self._within_power_limits(self._balanced() if start is None else start)
        self.solver = InteriorPoint(program, start, caution)
        self.other_steps = 0

    def answer(self, tolerance: float) -> Answer:
        solver = self.solver
        powers = self.scaled.powers(np.minimum(solver.log_powers, self.scaled.max_log_powers))
        status = f"the interior-point method reached an accuracy of {solver.error:.1e}"
        steps = solver.iterations + self.other_steps
        if self.terms.cost:
            hint = self.terms.hint(powers, solver.scale)
            return Answer(
                powers, status, "optimal" if solver.error < tolerance else None, steps, hint
            )
        if solver.relaxation > max(solver.error, 1e-10):
            return Answer(None, status, "infeasible", steps, self.terms.hint(powers, 1, True))
        return Answer(powers, status, "optimal", steps, Hint(powers))

    def _balanced(self) -> Array:
        """Near the optimum of a norm that stands in for the cost and the time limits."""
        scaled = self.scaled
        parts = [scaled.weights, 1 / scaled.max_time]
        parts += [budget.coefficients for budget in scaled.time_budgets]
        emphasis = np.zeros(len(scaled.users))
        for part in parts:
            if np.count_nonzero(part):
                emphasis += part / part.max()
        start = np.zeros(scaled.direct.shape)
        for channel, row in zip(self.channels, start, strict=True):
            Balance(stand_in(scaled, self.watch) or channel, emphasis, 2).improve(row)
        return start

    def _within_power_limits(self, start: Array) -> Array:
        budgets = self.scaled.power_budgets
        if len(budgets):
            used = np.exp(start) @ budgets.T
            start = start - np.log(((budgets > 0) * used[:, :, None]).max(axis=1, initial=1))
        return start - 0.5


def _best_of(first: _Attempt, target: float, enough: float) -> _Attempt:
    """Runs this attempt to its end, then ever more cautious ones until one is good enough."""
    first.solver.run(target, math.inf)
    attempts = [first]
    for caution in _CAUTIONS:
        if attempts[-1].solver.error <= enough:
            break
        attempts.append(_Attempt(first.scaled, first.watch, None, caution))
        attempts[-1].solver.run(target, math.inf)
    best = min(attempts, key=lambda attempt: attempt.solver.error)
    best.other_steps = sum(each.solver.iterations for each in attempts if each is not best)
    return best
