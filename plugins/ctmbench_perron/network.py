"""The balancing problem: powers p with p = targets × (F p + u) that just reach a power limit.

(F p + u) / p is 1 / SINR. With the targets as a row scaling, and c the limit that is reached, p is
the Perron vector of F + u cᵀ (Tan, Chiang and Srikant, IEEE Trans. Signal Processing, 2011).
"""

import numpy as np
from numpy.typing import NDArray

from ctmbench import Problem

Array = NDArray[np.float64]


class Network:
    """The users with a weight, and powers as fractions of their caps. The gains are not copied."""

    def __init__(self, problem: Problem) -> None:
        on = slice(None) if problem.weights.all() else problem.weights > 0
        self._problem, self._on = problem, on
        self._gains = problem.gains[on][:, on]
        self._caps = problem.max_power[on]
        signal = self._gains.diagonal()
        self._row_scales = 1 / (signal * self._caps)
        self._self_ratios = problem.self_interference[on] / signal
        self.noise = problem.noise[on] * self._row_scales
        """u."""
        self._demands = problem.weights[on]
        self.is_linear = True
        """Whether the targets keep their proportions as the cost changes."""
        if problem.cost == "max":
            self._demands = self._demands * problem.time_constants[on]
            self._gaps = problem.sinr_gap[on]
            self.is_linear = self._demands.min() == self._demands.max()
            if self.is_linear:
                self._demands = self._demands * self._gaps
        budgets = np.zeros((len(problem.power_budgets), problem.users))
        for row, budget in zip(budgets, problem.power_budgets, strict=True):
            row[list(budget.users)] = 1 / budget.limit
            row *= budget.coefficients or 1
        self._budgets = budgets[:, on] * self._caps

    def matrix(self) -> Array:
        """F."""
        matrix = np.multiply(self._gains, self._caps, order="C")
        matrix *= self._row_scales[:, None]
        matrix.ravel()[:: len(matrix) + 1] = self._self_ratios
        return matrix

    def product(self, powers: Array) -> Array:
        """F p, with a rounding error relative to p."""
        received = self._gains @ (self._caps * powers)
        return received * self._row_scales + (self._self_ratios - 1) * powers

    def usage(self, powers: Array) -> Array:
        """Of each cap and budget, along the last axis. It is linear."""
        if not len(self._budgets):
            return powers
        return np.concatenate([powers, powers @ self._budgets.T], axis=-1)

    def levels(self, inverse_sinr: Array) -> Array:
        """Each user's term in the cost, or if `is_linear`, something that moves no less."""
        if self.is_linear:
            return self._demands * inverse_sinr
        return self._demands / np.log1p(1 / (inverse_sinr * self._gaps))

    def targets(self, level: float) -> tuple[Array, Array | float]:
        """The SINRs at which all users have this level, and −d ln SINR / d ln level."""
        ratios = self._demands / level
        if self.is_linear:
            return ratios, 1.0
        targets = np.expm1(ratios)
        return targets * self._gaps, ratios + ratios / targets

    def in_own_units(self, powers: Array) -> Array:
        """The powers of all the problem's users."""
        whole = np.zeros(self._problem.users)
        whole[self._on] = powers * self._caps
        return whole
