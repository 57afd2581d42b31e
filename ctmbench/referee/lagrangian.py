"""A Lagrangian in logs: of the cost, and of the use of each limit, times its multiplier.

It is convex in the log powers, so it lies above its tangent plane at any point. Within the limits
it lies below the log cost. So the plane's least value over a box that holds an optimum is a bound.
"""

import math
from typing import Any

import numpy as np

from ctmbench.model.costs import Quantity, weighted
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array
from ctmbench.referee.evaluation import (
    Evaluation,
    chances_of,
    is_average,
    mean,
    over_all,
    power_chances,
)
from ctmbench.referee.hint import Hints
from ctmbench.referee.minorants import minorant
from ctmbench.referee.quantities import CURVES, draws
from ctmbench.referee.rounding import LEAST_MULTIPLIER, TINY, UNDERFLOW

Box = tuple[Array, Array]
"""Steps in the log powers, down and up."""


class Lagrangian:
    """Its tangent at one point of each sample. `value` is already less its rounding."""

    def __init__(self, point: Evaluation) -> None:
        self.point, self.rounding = point, point.rounding
        self.value: Any = 0.0
        self.elasticities: dict[Quantity, Array] = {}

    def add_value(self, multipliers: Array, logs: Array | float) -> None:
        """Adds Σ multipliers × logs."""
        terms = multipliers * (logs - self.rounding * (1 + np.abs(logs)))
        self.value = self.value + over_all(np.add, terms)

    def add_slope(self, quantity: Quantity, elasticities: Array, of_means: bool = False) -> None:
        """Adds the gradient of Σ elasticities × ln quantity: in each state, or of the means."""
        batch = self.point.batch
        if of_means and batch.state_probabilities is not None:
            parts = weighted(chances_of(batch), self.point.quantity(quantity))
            elasticities = weighted(elasticities, parts / parts.sum(axis=1, keepdims=True))
        if quantity == "energy":
            # Its log is that of the draw plus that of the time.
            amplified = self.point.powers / batch.amplifier_efficiency
            shares = np.where(amplified > 0, amplified / draws(batch, self.point.powers), 0)
            self.add_slope("power", elasticities * shares)
            quantity = "time"
        earlier = self.elasticities.get(quantity)
        self.elasticities[quantity] = elasticities if earlier is None else earlier + elasticities

    def add_link_limits(self, hints: Hints) -> Any:
        """Adds the limits on times, SINRs and rates. Returns the sum of their multipliers."""
        point, batch = self.point, self.point.batch
        total: Any = 0.0
        for limit in USER_LIMITS:
            if (counted := self._add_usage(limit.key, getattr(hints, limit.part))) is not None:
                self.add_slope(limit.quantity, counted, of_means=not limit.is_floor)
                total = total + over_all(np.add, counted)
        if hints.time_budgets is not None:
            times = mean(batch, point.times)
            for number, budget in enumerate(batch.time_budgets):
                usable = budget.coefficients * times > TINY * max(budget.limit, 1)
                given = np.where(usable, hints.time_budgets[:, number, None], 0)
                multiplier = over_all(np.add, given)
                counted = multiplier > LEAST_MULTIPLIER
                shares, logs = minorant(
                    budget.cost, budget.coefficients, times, budget.limit, given
                )
                shares = np.where(counted, multiplier * shares, 0)
                self.add_value(shares, np.where(counted, logs, 0))
                self.add_slope("time", shares, of_means=True)
                total = total + multiplier * counted
        return total

    def add_power_limits(self, hints: Hints) -> None:
        """Adds power budgets, and caps on mean powers. The box holds other caps, and floors."""
        point, batch = self.point, self.point.batch
        caps = hints.caps if is_average(batch) else None
        if (caps := self._add_usage("max_power", caps)) is not None:
            self.add_slope("power", caps, of_means=True)
        if (budgets := self._add_usage("power_budgets", hints.power_budgets)) is not None:
            prices = np.where(budgets > 0, budgets / point.usage["power_budgets"], 0)
            prices = np.vecmat(prices, batch.budget_rows)
            self.add_slope("power", prices * point.powers * power_chances(batch))

    def slope_parts(self) -> tuple[Array, Array]:
        """The gradient by the log powers is the first less the second. Neither is negative."""
        point, marginals = self.point, None
        for quantity, elasticities in self.elasticities.items():
            if quantity != "power":
                part = elasticities * CURVES[quantity].elasticities(
                    point.batch, point.sinr, point.nats
                )
                marginals = part if marginals is None else marginals + part
        if marginals is None:
            marginals = np.zeros_like(point.powers)
        if point.kept is not None:
            marginals = marginals * point.kept
        prices = point.links.transposed_product(marginals)
        if "power" in self.elasticities:
            prices += self.elasticities["power"]
        return prices, marginals

    def least(self, box: Box) -> Array:
        """The least value over the box of any plane within rounding of the tangent.

        NaN where the arithmetic overflowed, or had too few digits. A user without power counts
        as absent, which makes no quantity larger.
        """
        point = self.point
        prices, marginals = self.slope_parts()
        slope, error = prices - marginals, self.rounding * (prices + marginals) + UNDERFLOW
        falls = np.minimum((slope + error) * box[0], (slope - error) * box[1]) - error
        if not point.has_all_digits:
            is_unsound = (point.powers < TINY) | (point.batch.served & (point.sinr < TINY))
            np.copyto(falls, math.nan, where=is_unsound)
            np.copyto(falls, 0, where=point.powers == 0)
        least = self.value + over_all(np.add, falls)
        return least + 0 * least

    def _add_usage(self, key: str, multipliers: Array | None) -> Array | None:
        """Adds the value of one kind of limit. Returns the multipliers that counted."""
        if multipliers is None or (used := self.point.usage.get(key)) is None:
            return None
        counted = (multipliers > LEAST_MULTIPLIER) & (used > TINY)
        multipliers = np.where(counted, multipliers, 0)
        self.add_value(multipliers, np.log(np.where(counted, used, 1)))
        return multipliers
