"""A problem for a search, as its bounds see it.

Powers are fractions of their caps, and each receiver's gains are divided by its direct gain over
its SINR gap. Vectors are columns, so that they broadcast against `[user][node]`.
"""

import math

import numpy as np

from ctmbench.model.gains import SNR_RANGE
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Mask
from ctmbench.referee.rounding import relative_error

SUPPORTS = frozenset(
    {"sum-rate", "energy-efficiency", "on_off", "self_interference", "sinr_gap"}
    | {"circuit_power", "amplifier_efficiency"}
    | {"max_time", "min_sinr", "min_rate", "min_power", "power_budgets", "coefficients"}
)
"""The features under which the bounds hold, and the limits are linear."""


class RateModel:
    """For the users that a problem needs. Switching the others off harms no one."""

    def __init__(self, problem: Problem) -> None:
        features, count = problem.features, int(np.count_nonzero(problem.needed))
        kept = slice(None) if count == problem.users else problem.needed
        caps, noise = problem.max_power[kept], problem.noise[kept]
        received = problem.gains[kept][:, kept] * caps
        # Raising a dead link's gain can only raise the bound.
        direct = np.maximum(received.diagonal(), noise / SNR_RANGE) / problem.sinr_gap[kept]
        received.flat[:: count + 1] = 0
        weights = (problem.weights * problem.bandwidth)[kept]
        greatest = weights.max() or 1.0
        self.users, self.error = count, 2 * relative_error(2 * count + len(problem.power_budgets))
        self.unit = float(greatest / math.log(2))
        """The bit/s in 1 of the bound."""
        self.weights = (weights / greatest)[:, None]
        self.cross, self.noise = received / direct[:, None], (noise / direct)[:, None]
        self.floors = (problem.min_power[kept] / caps)[:, None]
        self.own = None
        if "self_interference" in features:
            self.own = (problem.self_interference[kept] * caps / direct)[:, None]
        self.rows = self.budgets = 0
        if not features.isdisjoint(("power_budgets", "min_sinr", "max_time", "min_rate")):
            self._take_limits(problem, kept)

    def _take_limits(self, problem: Problem, kept: slice | Mask) -> None:
        """As loads p ≤ limits: the budgets that name a user, then the users `held` to an SINR."""
        budgets = (budget_rows(problem.power_budgets, problem.users) * problem.max_power)[:, kept]
        self.budget_numbers = np.flatnonzero(budgets.any(axis=1))
        for_rate = problem.min_rate * math.log(2) / problem.bandwidth
        nats = np.maximum(problem.time_constants / problem.max_time, for_rate)
        targets = np.maximum(problem.min_sinr / problem.sinr_gap, np.expm1(nats))
        (held,) = targets[kept].nonzero()
        targets, rows = targets[kept][held], self.cross[held]
        own = 0 if self.own is None else self.own[held, 0]
        rows[np.arange(len(held)), held] = diagonal = own - 1 / targets
        self.growth = 1 + np.log1p(np.minimum(targets, 1e300))
        """How much the exponential of a deadline or a rate floor can magnify an error."""
        ones = np.ones(len(self.budget_numbers))
        self.loads = np.vstack([budgets[self.budget_numbers], rows])
        self.rows, self.budgets = len(self.loads), len(ones)
        self.limits = np.append(ones, -self.noise[held])[:, None]
        magnified = self.growth * (own + 1 / targets) / abs(diagonal)
        self.row_errors = 2 * self.error * np.append(ones, magnified)[:, None]
        self.held, self.targets = held, targets

    def row_sizes(self, powers: Array) -> Array:
        """`[row][node]`: what rounding can do to each row, up to these powers."""
        return self.row_errors * (abs(self.loads) @ powers + abs(self.limits))
