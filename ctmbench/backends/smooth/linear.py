"""The powers themselves as variables, where that makes every limit linear.

On a known channel, an SINR of at least γ says γ (1 + interference) ≤ signal. So the least power is
a linear program. The sum rate and the energy efficiency need these variables too, since they may
switch a user off.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from ctmbench.backends.smooth.form import Form, first_log_powers, power_bounds, power_rows
from ctmbench.backends.smooth.functions import Mask, SmoothFunction, logarithm
from ctmbench.backends.smooth.quantities import Curvature
from ctmbench.kernels import curve_in
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# No link reaches this rate, in nats. A deadline that needs more asks for this, which is finite.
_UNREACHABLE_RATE = 150


def has_linear_limits(scaled: ScaledProblem) -> bool:
    """A deadline on the mean time over several states is no limit on one SINR."""
    on_means = len(scaled.states) > 1 and np.isfinite(scaled.max_time).any()
    return not (on_means or scaled.time_budgets or scaled.outage is not None)


class Affine(SmoothFunction):
    """matrix @ variables + offsets."""

    def __init__(self, matrix: Array, offsets: Array | float) -> None:
        self.count, self._matrix, self._offsets = len(matrix), matrix, offsets

    def evaluate(self, variables: Array) -> Array:
        return self._matrix @ variables + self._offsets

    def fill_jacobian(self, rows: Array) -> None:
        rows[:] = self._matrix

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        pass

    def fill_pattern(self, rows: Mask) -> None:
        rows[:] = self._matrix != 0


class LogInverseSumRate(SmoothFunction):
    """−ln Σ weight × rate. A rate is ln(1 + all that is received) − ln(1 + interference)."""

    def __init__(self, direct: Array, gains: Array, weights: Array) -> None:
        self._direct, self._gains, self._weights = direct, gains, weights

    def evaluate(self, variables: Array) -> Array:
        self._interference = 1 + self._gains @ variables
        self._signal = self._direct * variables
        self._total = self._weights @ np.log1p(self._signal / self._interference)
        return -logarithm(np.array([self._total]))

    def fill_jacobian(self, rows: Array) -> None:
        marginals = self._weights / (self._total * (self._interference + self._signal))
        prices = (marginals * self._signal / self._interference) @ self._gains
        rows[0] = prices - marginals * self._direct

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        factors = multipliers * self._weights / self._total
        received = self._interference + self._signal
        curvature.add_outer(self._gains + np.diag(self._direct), factors / received**2)
        curvature.add_outer(self._gains, -factors / self._interference**2)
        self.fill_jacobian(gradient := np.empty((1, len(self._direct))))
        curvature.add_outer(gradient, multipliers)


class PlusLogDraw(SmoothFunction):
    """Another function, plus ln(amplifiers @ variables + circuits)."""

    def __init__(self, other: SmoothFunction, amplifiers: Array, circuits: float) -> None:
        self._other, self._amplifiers, self._circuits = other, amplifiers, circuits

    def evaluate(self, variables: Array) -> Array:
        self._draw = self._amplifiers @ variables + self._circuits
        value = self._other.evaluate(variables)
        return value + logarithm(np.array([self._draw])) if self._draw > 0 else value

    def fill_jacobian(self, rows: Array) -> None:
        self._other.fill_jacobian(rows)
        rows[0] += self._amplifiers / self._draw

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        self._other.add_curvature(curvature, multipliers)
        curvature.add_outer(self._amplifiers[None] / self._draw, -multipliers)


def _targets(scaled: ScaledProblem) -> Array:
    """`[user]`: the least SINR that its target, its deadline and its rate floor allow."""
    problem, longest = scaled.problem, scaled.max_time
    if scaled.min_rate is not None:
        with np.errstate(divide="ignore"):
            longest = np.minimum(longest, problem.packet_bits[scaled.users] / scaled.min_rate)
    longest = np.maximum(longest, scaled.time_constants / _UNREACHABLE_RATE)
    return np.maximum(curve_in(scaled, "time").inverse(longest), problem.min_sinr[scaled.users])


class LinearForm(Form):
    """The variables are power / max_power or, for the least power, multiples of a lower bound.

    Either way, a solver's absolute errors are relative ones to the referee.
    """

    def __init__(self, scaled: ScaledProblem, start: Array | None) -> None:
        is_rate = not scaled.cost.is_convex
        states, direct = len(scaled.states), scaled.direct.ravel()
        gains = block_diag(*scaled.cross)
        if scaled.self_interference is not None:
            np.fill_diagonal(gains, scaled.self_interference.ravel())
        alone = np.tile(_targets(scaled), states) / direct
        floors, caps = power_bounds(scaled)
        # No feasible power is below these, which are one round of Foschini and Miljanic's update.
        least = np.maximum(floors, alone * (1 + gains @ np.maximum(floors, alone)))

        self._units = units = np.ones(len(least)) if is_rate else np.minimum(least, 1)
        self.lower, self.upper = floors / units, caps / units
        first = np.exp(first_log_powers(scaled, start)) if is_rate or start is not None else least
        self.start = np.clip(first / units, self.lower, self.upper)
        self.curved = np.full(len(units), is_rate)
        if is_rate and scaled.weights.any():
            weights = scaled.weights * scaled.problem.bandwidth[scaled.users] / math.log(2)
            signals = direct if scaled.sinr_gap is None else direct / scaled.sinr_gap
            self.objective = LogInverseSumRate(signals, gains, weights)
            if scaled.cost == "energy-efficiency":
                circuits = scaled.problem.circuit_power.sum()
                self.objective = PlusLogDraw(self.objective, scaled.amplifier_power, circuits)
        else:
            prices = np.outer(scaled.probabilities, scaled.weights * scaled.cost_factors).ravel()
            prices *= units
            self.objective = Affine(prices[None] / (prices.sum() or 1), 0.0)

        held = np.flatnonzero(alone)
        links = alone[held, None] * gains[held]
        links[np.arange(len(held)), held] -= 1
        self.constraints = [
            Affine(links * units / least[held, None], alone[held] / least[held]),
            Affine(power_rows(scaled) * units, -1.0),
        ]

    def log_powers(self, variables: Array) -> Array:
        return logarithm(variables * self._units)
