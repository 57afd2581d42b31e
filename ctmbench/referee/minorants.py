"""Linear functions that lie below a cost."""

import math

import numpy as np

from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.values import Array


def minorant(cost: Cost, shares: Array, values: Array) -> tuple[Array, float]:
    """Slopes λ and a price μ with λ·v ≤ μ cost(v) for all v ≥ 0, and λ × values near the shares."""
    if cost.kind == "sum":
        price = float(shares.sum() / values.sum()) if values.any() else 0.0
        return np.full_like(values, price), price
    slopes = np.divide(shares, values, out=np.zeros_like(values), where=values > 0)
    if cost.kind == "max":
        return slopes, float(slopes.sum())
    if cost.kind == "top":
        return _below_top(cost, slopes, values)
    price = float(slopes.max())
    if price == 0:
        return slopes, price
    dual_order = cost.order / (cost.order - 1)
    return slopes, price * float(((slopes / price) ** dual_order).sum()) ** (1 / dual_order)


def _below_top(cost: Cost, slopes: Array, values: Array) -> tuple[Array, float]:
    """Needs λ ≤ μ and Σλ ≤ r μ. A solver's slopes on short times are the least sure, so they yield.

    If the longest time stands out, its slope is the price; if r or more tie, Σλ / r is.
    """
    order = np.argsort(-values)
    total, candidates = cost.value(values), []
    for price in (float(slopes[order[0]]), float(slopes.sum()) / cost.order):
        clipped = np.minimum(slopes[order], price)
        left = cost.order * price - (np.cumsum(clipped) - clipped)
        fitted = np.empty_like(slopes)
        fitted[order] = np.minimum(clipped, np.maximum(left, 0))
        loss = price * total - fitted @ values + (slopes - fitted) @ values
        candidates.append((loss, fitted, price))
    return min(candidates, key=lambda candidate: candidate[0])[1:]


def slopes_of(cost: Cost, values: Array) -> Array:
    """A subgradient of the cost."""
    if cost.kind == "sum":
        return np.ones_like(values)
    if cost.kind == "norm":
        return (values / cost.value(values)) ** (cost.order - 1)
    slopes = np.zeros_like(values)
    slopes[np.argsort(values)[-int(cost.order) :]] = 1
    return slopes


def custom_ceilings(cost: CustomCost, values: Array, most: float, chance: float) -> Array:
    """For each user, a weighted time beyond which the cost exceeds `most`, or infinity.

    That time is reached with probability `chance`; otherwise the cost is at least its value at 0.
    """
    floor = (1 - chance) * cost.value(np.zeros_like(values)) if chance < 1 else 0
    ceilings = np.full_like(values, math.inf)
    for user in np.flatnonzero(values):
        alone = np.zeros_like(values)
        alone[user] = values[user]
        for _ in range(100):
            alone[user] *= 4
            try:
                beyond = floor + chance * cost.value(alone.copy()) > most
            except OverflowError:
                beyond = True
            if beyond:
                ceilings[user] = alone[user]
                break
    return ceilings
