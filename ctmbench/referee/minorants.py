"""Linear functions that lie below a cost."""

import math

import numpy as np

from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.values import Array


def minorant(cost: Cost, slopes: Array) -> tuple[Array, float]:
    """Slopes λ near the given, non-negative ones, and μ with λ·v ≤ μ cost(v) for all v ≥ 0."""
    if cost.kind == "max":
        return slopes, float(slopes.sum())
    if cost.kind == "top":
        price = float(slopes.sum()) / cost.order
        return np.minimum(slopes, price), price
    price = float(slopes.max())
    if cost.kind == "sum" or price == 0:
        return slopes, price
    dual_order = cost.order / (cost.order - 1)
    return slopes, price * float(((slopes / price) ** dual_order).sum()) ** (1 / dual_order)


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
