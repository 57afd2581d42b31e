"""Runs the core's interior-point method to an optimum, or to a proof that the limits conflict."""

import math

import numpy as np

from ctmbench._core.channel.build import channels_of, curves_of, stand_in
from ctmbench._core.methods.interior import InteriorPoint
from ctmbench._core.methods.monitor import Stop
from ctmbench._core.methods.objective import SmoothObjective
from ctmbench._core.terms.program import Program
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import OutOfTimeError
from ctmbench.backends.native.run import NativeRun
from ctmbench.backends.native.terms import Terms
from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

# Of the further attempts, which about one random problem in a thousand needs.
_CAUTIONS = (3, 20)
# Phase I starts if the link limits are still broken when their multipliers, relative to the cost,
# reach this. A lower one starts it for more problems that are only tight.
_DIVERGENCE = 1e3
# The accuracy, aimed at and accepted, of the least relaxation of the link limits.
_RELAXATION_ERRORS = (1e-11, 1e-9)
# Likewise of the cost, as shares of the tolerance and at best. The last digits take a step or two,
# and the referee's gap can be 30 times the method's error.
_TARGET, _ENOUGH = (1e-3, 1e-13), (0.03, 1e-9)
# A log relaxation below this may be rounding.
_LEAST_RELAXATION = 1e-10
# In ln p: how far inside the power limits it starts.
_START_ROOM = 0.5


def solve(scaled: ScaledProblem, run: NativeRun, start: Array | None) -> Answer:
    """Minimises the cost. `start` is log powers, at most 0."""
    if _floors_conflict(scaled):
        return Answer(None, "the power floors exceed a cap or a budget", "infeasible", 0)
    first = _Attempt(scaled, run, start)
    if not first.terms.cost:
        return _best_of(first, *_RELAXATION_ERRORS).answer()
    target, enough = (max(share * run.tolerance, best) for share, best in (_TARGET, _ENOUGH))
    first.advance(target, _DIVERGENCE)
    if first.solver.error <= enough or run.monitor.is_spent:
        return first.answer()
    if scaled.problem.features & LINK_LIMITS:
        try:
            answer = solve(ScaledProblem.of(scaled.problem.replace(weights=0)), run, None)
        except TimeoutError:
            first.stop = Stop.TIME_LIMIT
            raise OutOfTimeError(first.answer()) from None
        if answer.claim == "infeasible":
            return answer
    return _best_of(first, target, enough).answer()


def _floors_conflict(scaled: ScaledProblem) -> bool:
    floors = scaled.min_power
    return floors is not None and np.append(floors, scaled.power_budgets @ floors).max() > 1 + 1e-13


class _Attempt:
    """A program and a solver on it. A cautious attempt starts afresh, with exact Hessians."""

    def __init__(
        self, scaled: ScaledProblem, run: NativeRun, start: Array | None, caution: float = 1
    ) -> None:
        self.scaled, self.run, self.terms = scaled, run, Terms(scaled)
        self.channels = channels_of(scaled, run.deadline, exact_hessian=caution > 1)
        curves = [curve for each in self.terms.quantities[1:] for curve in curves_of(scaled, each)]
        program = Program(self.channels, curves, scaled.probabilities, self.terms.all())
        start = self._within_power_limits(self._balanced() if start is None else start)
        self.solver = InteriorPoint(program, start, self._depths(), caution, run.monitor)
        self.stop, self.status = Stop.CONVERGED, ""

    def advance(self, target: float, highest_price: float = math.inf) -> None:
        """Runs the solver, from where it paused."""
        try:
            self.stop = self.solver.run(target, highest_price)
        except TimeoutError:
            self.stop = Stop.TIME_LIMIT
        method = "the interior-point method" if self.terms.cost else "Phase I"
        self.status = self.run.stopped(
            method, self.stop, f", at an error of {self.solver.error:.1e}"
        )
        if self.stop == Stop.TIME_LIMIT:
            raise OutOfTimeError(self.answer())

    def answer(self) -> Answer:
        solver, scaled, steps = self.solver, self.scaled, self.run.monitor.iterations
        powers = scaled.floored_powers(np.minimum(solver.log_powers, scaled.max_log_powers))
        finished = self.stop not in (Stop.ITERATION_LIMIT, Stop.TIME_LIMIT)
        if self.terms.cost:
            optimal = solver.error < self.run.tolerance
            hint = self.terms.hint(powers, solver.scale or 1)
            return Answer(powers, self.status, "optimal" if optimal else None, steps, hint)
        if finished and solver.relaxation > max(solver.error, _LEAST_RELAXATION):
            return Answer(None, self.status, "infeasible", steps, self.terms.hint(powers, 1, True))
        return Answer(powers, self.status, "optimal" if finished else None, steps, Hint(powers))

    def _depths(self) -> Array:
        """Under a geometric mean, the referee's box for a user is as deep as its share is small."""
        scaled, problem = self.scaled, self.scaled.problem
        depths = np.ones(len(scaled.users))
        if scaled.cost.aggregate == "geometric_mean":
            held = problem.timed | (problem.min_sinr > 0) | (problem.min_power > 0)
            np.divide(scaled.weights.sum(), scaled.weights, out=depths, where=~held[scaled.users])
        return depths

    def _balanced(self) -> Array:
        """Near the optimum of a norm of the times that stands in for the cost and the limits."""
        scaled = self.scaled
        parts = [1 / scaled.max_time, *(budget.coefficients for budget in scaled.time_budgets)]
        if scaled.cost.quantity == "time":
            parts.append(scaled.weights)
        elif scaled.cost.quantity != "power":
            parts.append(scaled.weights / scaled.time_constants)
        if scaled.min_sinr is not None:
            parts.append(np.log1p(scaled.min_sinr) / scaled.time_constants)
        emphasis = np.zeros(len(scaled.users))
        for part in parts:
            if np.count_nonzero(part):
                emphasis += part / part.max()
        start = np.zeros(scaled.direct.shape)
        if emphasis.any():
            rough = stand_in(scaled, self.run.deadline)
            for channel, curve, row in zip(
                self.channels, curves_of(scaled, "time"), start, strict=True
            ):
                SmoothObjective(rough or channel, curve, emphasis, 2).improve(row)
        return start

    def _within_power_limits(self, start: Array) -> Array:
        budgets, floors = self.scaled.power_budgets, self.scaled.min_power
        if len(budgets):
            used = np.exp(start) @ budgets.T
            start = start - np.log(((budgets > 0) * used[:, :, None]).max(axis=1, initial=1))
        start = start - _START_ROOM
        return start if floors is None else np.log(np.maximum(np.exp(start), floors))


def _best_of(first: _Attempt, target: float, enough: float) -> _Attempt:
    """Runs this attempt to its end, then ever more cautious ones until one is good enough."""
    first.advance(target)
    attempts = [first]
    for caution in _CAUTIONS:
        if attempts[-1].solver.error <= enough or first.run.monitor.is_spent:
            break
        attempts.append(_Attempt(first.scaled, first.run, None, caution))
        attempts[-1].advance(target)
    return min(attempts, key=lambda attempt: attempt.solver.error)
