"""A cost written in Python, as the objective of a `SmoothProgram`."""

import math

import numpy as np

from ctmbench.backends.smooth.functions import SmoothFunction
from ctmbench.backends.smooth.quantities import Curvature, StateLogs
from ctmbench.kernels import curve_in
from ctmbench.model.costs import CustomCost
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

_STEP = 6e-6  # About the cube root of the machine precision, the best for central differences.


class CustomObjective(SmoothFunction):
    """asinh(cost / unit), with the cost averaged over the rows of the times.

    This is as free of units as the log cost, and also allows a cost that is 0 or negative. It
    rises with a convex function, so it has no stationary point but the optimum.
    """

    def __init__(self, times: StateLogs, scaled: ScaledProblem, cost: CustomCost) -> None:
        self._times, self._scaled, self._cost = times, scaled, cost
        alone = scaled.probabilities @ curve_in(scaled, "time").at(scaled.direct)[0]
        sizes = (self._size(scaled.weights * t) for t in (alone, np.exp(times.values[0])))
        self._unit = next((size for size in sizes if 0 < size < math.inf), 1.0)

    def evaluate(self, variables: Array) -> Array:
        self._weighted = self._scaled.weights * np.exp(self._times.values)
        costs = [float(self._cost.value(self._everyone(row))) for row in self._weighted]
        self._value = float(self._times.probabilities @ costs)
        return np.array([math.asinh(self._value / self._unit)])

    def fill_jacobian(self, rows: Array) -> None:
        rows[0, : self._scaled.direct.size] = self._times.gradient(self._slopes())

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        times, slopes, factor = self._times, self._slopes(), multipliers[0]
        times.add_curvature(curvature, factor * slopes, factor * slopes)
        curvatures = np.array([self._curvatures(row) for row in self._weighted])
        times.add_coupling(curvature, factor * self._row_slopes()[:, None, None] * curvatures)
        outer = -self._value / math.hypot(self._value, self._unit)
        curvature.add_outer(times.gradient(slopes)[None], outer * multipliers)

    def _row_slopes(self) -> Array:
        return self._times.probabilities / math.hypot(self._value, self._unit)

    def _slopes(self) -> Array:
        """The objective's derivatives by the log times."""
        gradients = np.array([self._gradient(row) for row in self._weighted])
        return self._row_slopes()[:, None] * self._weighted * gradients

    def _size(self, weighted: Array) -> float:
        value = float(self._cost.value(self._everyone(weighted)))
        return max(abs(value), float(weighted @ self._gradient(weighted)))

    def _everyone(self, weighted: Array) -> Array:
        """The cost sees all the problem's users, with 0 for those who are switched off."""
        whole = np.zeros(self._scaled.problem.users)
        whole[self._scaled.users] = weighted
        return whole

    def _gradient(self, weighted: Array) -> Array:
        gradient = self._cost.gradient(self._everyone(weighted))
        return np.asarray(gradient, dtype=float)[self._scaled.users]

    def _curvatures(self, weighted: Array) -> Array:
        """T_i T_j ∂²cost / ∂T_i ∂T_j, for the weighted times T."""
        if self._cost.hessian is not None:
            hessian = np.asarray(self._cost.hessian(self._everyone(weighted)), dtype=float)
            users = self._scaled.users
            return hessian[np.ix_(users, users)] * np.outer(weighted, weighted)
        changes = [
            self._gradient(weighted + step) - self._gradient(weighted - step)
            for step in np.diag(_STEP * weighted)
        ]
        curvatures = np.array(changes) * weighted / (2 * _STEP)
        return (curvatures + curvatures.T) / 2
