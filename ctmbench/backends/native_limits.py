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

# Each attempt's caution. The first is enough for all but about one problem in a thousand.
_CAUTIONS = (1, 3, 20)
# Time limits that are still broken at this price, relative to the cost, are likely to conflict.
_SUSPICIOUS_PRICE = 1e3
# The accuracy, aimed at and accepted, of the least relaxation of the time limits.
_RELAXATION_ERRORS = (1e-11, 1e-9)


def solve_with_limits(
    scaled: ScaledProblem, tolerance: float, watch: Watch, start: Array | None
) -> Answer:
    """Minimises the cost. `start` is log powers, at most 0."""
    search = _Search(scaled, watch, start)
    if not search.terms.cost:
        return search.answer(search.persevere(*_RELAXATION_ERRORS), tolerance)
    # The last digits cost a step or two, and the referee's gap can be 30 times this error.
    target, enough = max(1e-3 * tolerance, 1e-13), max(0.03 * tolerance, 1e-9)
    solver = search.new_solver(_CAUTIONS[0])
    solver.run(target, _SUSPICIOUS_PRICE)
    if solver.error > enough and scaled.problem.timed.any():
        limits = _Search(ScaledProblem.of(scaled.problem.replace(weights=0)), watch, None)
        answer = limits.answer(limits.persevere(*_RELAXATION_ERRORS), tolerance)
        if answer.claim == "infeasible":
            return answer
        solver.run(target, math.inf)
    return search.answer(search.persevere(target, enough), tolerance)


class _Search:
    """One program, and the attempts made on it."""

    def __init__(self, scaled: ScaledProblem, watch: Watch, start: Array | None) -> None:
        self.scaled, self.terms = scaled, Terms(scaled)
        self.channels = channels_of(scaled, watch)
        self.program = Program(self.channels, scaled.probabilities, self.terms.all())
        self.start = self._within_power_limits(self._balanced(watch) if start is None else start)
        self.solvers: list[InteriorPoint] = []

    def new_solver(self, caution: float) -> InteriorPoint:
        self.solvers.append(InteriorPoint(self.program, self.start, caution))
        return self.solvers[-1]

    def persevere(self, target: float, enough: float) -> InteriorPoint:
        """Ever more cautious attempts, until one is good enough. Returns the best."""
        for caution in _CAUTIONS[len(self.solvers) :]:
            if self.solvers and self.solvers[-1].error <= enough:
                break
            self.new_solver(caution).run(target, math.inf)
        best = min(self.solvers, key=lambda solver: solver.error)
        if best is not self.solvers[-1]:
            best.restore()
        return best

    def answer(self, solver: InteriorPoint, tolerance: float) -> Answer:
        powers = self.scaled.powers(np.minimum(solver.log_powers, self.scaled.max_log_powers))
        status = f"the interior-point method ended with an error of {solver.error:.1e}"
        steps = sum(each.iterations for each in self.solvers)
        if self.terms.cost:
            hint = self.terms.hint(powers, solver.scale)
            return Answer(
                powers, status, "optimal" if solver.error < tolerance else None, steps, hint
            )
        if solver.relaxation > max(solver.error, 1e-10):
            return Answer(None, status, "infeasible", steps, self.terms.hint(powers, 1, True))
        return Answer(powers, status, "optimal", steps, Hint(powers))

    def _balanced(self, watch: Watch) -> Array:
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
            Balance(stand_in(scaled, watch) or channel, emphasis, 2).improve(row)
        return start

    def _within_power_limits(self, start: Array) -> Array:
        budgets = self.scaled.power_budgets
        if len(budgets):
            used = np.exp(start) @ budgets.T
            start = start - np.log(((budgets > 0) * used[:, :, None]).max(axis=1, initial=1))
        return start - 0.5
