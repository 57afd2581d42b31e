"""Runs of the core's interior-point method, on a cost or, without one, as Phase I."""

import math
from contextlib import suppress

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
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# Of the further attempts, which about one random problem in a thousand needs.
_CAUTIONS = (3, 20)
# In ln p: how far inside the power limits it starts.
_START_ROOM = 0.5


class Attempt:
    """A program and a solver on it. A cautious attempt starts afresh, with exact Hessians.

    With `easing`, the scaled problem's link limits are the user's times e^easing, and the start
    lies inside them.
    """

    def __init__(
        self,
        scaled: ScaledProblem,
        run: NativeRun,
        start: Array | None,
        caution: float = 1,
        easing: float | None = None,
    ) -> None:
        self.scaled, self.run, self.terms, self.easing = scaled, run, Terms(scaled), easing or 0.0
        self.channels = channels_of(scaled, run.deadline, exact_hessian=caution > 1)
        self.curves = {each: curves_of(scaled, each) for each in self.terms.quantities[1:]}
        curves = [curve for each in self.curves.values() for curve in each]
        program = Program(self.channels, curves, scaled.probabilities, self.terms.all())
        inside = easing is not None
        if start is None or not inside:
            start = self._within_power_limits(self._balanced() if start is None else start)
        self.solver = InteriorPoint(program, start, self._depths(), caution, run.monitor, inside)
        self.stop, self.status = Stop.CONVERGED, ""
        self.first_cost = math.inf
        """At a start inside the limits."""
        if inside:
            with suppress(TimeoutError):
                self.solver.run(math.inf, math.inf)
                self.first_cost = self.solver.scale

    def advance(self, target: float, highest_price: float = math.inf) -> "Attempt":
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
        return self

    @property
    def log_powers(self) -> Array:
        """`[state][user]`, within the caps."""
        return np.minimum(self.solver.log_powers, self.scaled.max_log_powers)

    def answer(self) -> Answer:
        """Without a cost, the hint is meant to prove that the limits conflict."""
        powers, has_cost = self.scaled.floored_powers(self.log_powers), bool(self.terms.cost)
        optimal = has_cost and self.solver.error < self.run.tolerance
        hint = self.terms.hint(powers, self.solver.scale or 1, not has_cost)
        steps = self.run.monitor.iterations
        return Answer(powers, self.status, "optimal" if optimal else None, steps, hint)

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
            if peak := part[part.argmax()]:
                emphasis += part / peak
        start = np.zeros(scaled.direct.shape)
        if np.count_nonzero(emphasis):
            rough = stand_in(scaled, self.run.deadline)
            curves = self.curves.get("time") or curves_of(scaled, "time")
            for channel, curve, row in zip(self.channels, curves, start, strict=True):
                SmoothObjective(rough or channel, curve, emphasis, 2).improve(row)
        return start

    def _within_power_limits(self, start: Array) -> Array:
        budgets, floors = self.scaled.power_budgets, self.scaled.min_power
        if len(budgets):
            used = np.exp(start) @ budgets.T
            start = start - np.log(((budgets > 0) * used[:, :, None]).max(axis=1, initial=1))
        start = start - _START_ROOM
        return start if floors is None else np.log(np.maximum(np.exp(start), floors))


def best_of(first: Attempt, target: float, enough: float) -> Attempt:
    """Runs this attempt to its end, then ever more cautious ones until one is good enough."""
    attempts = [first.advance(target)]
    for caution in _CAUTIONS:
        if attempts[-1].solver.error <= enough or first.run.monitor.is_spent:
            break
        attempts.append(Attempt(first.scaled, first.run, None, caution).advance(target))
    return min(attempts, key=lambda attempt: attempt.solver.error)
