"""States a batch as the core's interior-point terms."""

from typing import Any

import numpy as np

from ctmbench._core.terms.basic import LogSumExp, Term, UpperBounds
from ctmbench._core.terms.epigraph import Epigraph
from ctmbench.model.columns import any_of
from ctmbench.model.costs import Cost, CustomCost, Quantity
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array

# A steeper norm is too near to `max` for Newton's method, and is faster as an epigraph.
_STEEPEST_SMOOTH_NORM = 16
# Floors that fill a cap or a budget are eased by this share, which leaves an interior.
_FLOOR_ROOM = 1e-10


def smooth_order(cost: Cost | CustomCost) -> float | None:
    """The cost's order as a norm, 0 for a geometric mean, or None if it is not smooth enough."""
    assert isinstance(cost, Cost)
    if cost.aggregate == "geometric_mean":
        return 0
    is_smooth = cost.aggregate in ("sum", "norm") and cost.order <= _STEEPEST_SMOOTH_NORM
    return cost.order if is_smooth else None


def used_by_floors(scaled: ScaledBatch) -> Array:
    """For each user: the most that the floors alone use of its cap, or of any of its budgets."""
    floors, budgets = scaled.floors, scaled.power_budgets
    assert floors is not None
    if budgets is None:
        return floors
    used = np.vecdot(budgets, floors)[..., None]
    return np.maximum(floors, ((budgets > 0) * used).max(axis=1, keepdims=True))


class Terms:
    """A program's terms."""

    def __init__(self, scaled: ScaledBatch) -> None:
        cost, batch, features = scaled.cost, scaled.batch, scaled.features
        assert isinstance(cost, Cost)
        self.quantities: list[Quantity] = ["power"]
        """Those that the terms read, in the order of their kinds."""
        self.all: list[Term] = []
        self.priced: dict[str, list[Term]] = {}
        """Those whose multipliers the referee needs, by the part of the hint that they fill."""
        states = range(len(scaled.probabilities))
        means = len(states) if len(states) > 1 else 0
        self.has_cost = any_of(scaled.weights[0])
        if self.has_cost:
            weights = scaled.weights * scaled.caps if cost.quantity == "power" else scaled.weights
            # The sum of the means is the mean of the sums, which couples no states.
            apart = scaled.mean_of_cost or cost.aggregate == "sum"
            parts = enumerate(scaled.probabilities.tolist()) if apart else [(means, 1.0)]
            terms = [self._form(cost, scope, weights, p) for scope, p in parts]
            self._add(terms, cost.aggregate in ("max", "top", "norm") and "cost")
        for limit in USER_LIMITS:
            if limit.key in features:
                kind, weights = self._kind(limit.quantity), scaled.pick(limit.weights(batch))
                scopes = states if limit.is_floor else [means]
                self._add([UpperBounds(scope, kind, weights) for scope in scopes], limit.part)
        budgets = [self._form(b.cost, means, b.coefficients / b.limit) for b in scaled.time_budgets]
        self._add(budgets, "time_budgets")
        if scaled.floors is not None:
            floors = scaled.floors * (1 - _FLOOR_ROOM * (used_by_floors(scaled) > 1 - _FLOOR_ROOM))
            self._add([UpperBounds(state, 0, floors, -1) for state in states], None)
        limited, everyone = [means] if scaled.average_power else states, np.ones(scaled.count)
        caps = [UpperBounds(scope, 0, everyone) for scope in limited]
        self._add(caps, scaled.average_power and "caps")
        if scaled.power_budgets is not None:
            rows = scaled.power_budgets[:, :, None].swapaxes(0, 1)
            self._add([LogSumExp(at, 0, row) for at in limited for row in rows], "power_budgets")

    def _add(self, terms: list[Any], part: Any) -> None:
        self.all += terms
        if part and terms:
            self.priced[part] = terms

    def _kind(self, quantity: Quantity) -> int:
        if quantity not in self.quantities:
            self.quantities.append(quantity)
        return self.quantities.index(quantity)

    def _form(
        self, cost: Cost, scope: int, coefficients: Array, weight: float | None = None
    ) -> Term:
        """A cost with this weight or, without one, the limit that it is at most 1."""
        kind, order = self._kind(cost.quantity), smooth_order(cost)
        if order is not None:
            return LogSumExp(scope, kind, coefficients, order, weight)
        if cost.aggregate == "max" and weight is None:
            return UpperBounds(scope, kind, coefficients)
        return Epigraph(scope, kind, coefficients, cost.aggregate, cost.order, weight)
