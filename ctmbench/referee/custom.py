"""What the referee can learn of a cost written in Python, by calling it."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ctmbench.model.costs import CustomCost
from ctmbench.model.values import Array

# The promises are tried at the point, and at these log distances from it in random directions.
_DISTANCES = (0.03, 0.3, 1, 1, 3, 3, 8)
# The relative step of a secant. A convex function's slope lies between the secants to either side
# for any step, so it trades only the size of a fault that is seen against rounding.
_STEP = 1e-5
# What is forgiven, relative to the values and the slopes. A gradient from differences passes.
_VALUE_ERROR, _SLOPE_ERROR = 1e-12, 1e-5


def broken_promise(cost: CustomCost, values: Array) -> str | None:
    """Which promise the cost breaks around these weighted times, if a test finds one."""
    random = np.random.default_rng(0)
    points = [values, *(values * np.exp(d * random.normal(size=len(values))) for d in _DISTANCES)]
    points += [values * factor for factor in (1e-3, 0.1, 10, 1e3)]
    tangents = [tangent for point in points if (tangent := _tangent(cost, point))]
    lowest = _value(cost, np.zeros_like(values))
    faults: set[str] = set()
    for point, value, slopes in tangents:
        size = _VALUE_ERROR * (abs(value) + float(np.abs(slopes) @ point))
        directions = (
            np.diag(point)[point > 0] if point is values else [point * random.random(len(point))]
        )
        for direction in directions:
            faults.update(_secant_faults(cost, point, value, slopes, _STEP * direction, size))
        if value < lowest - size:
            faults.add("is not non-decreasing")
    if not faults:
        for (point, value, slopes), (other, there, _) in permutations(tangents, 2):
            forgiven = _SLOPE_ERROR * np.abs(slopes) @ np.abs(other - point)
            forgiven += _VALUE_ERROR * (abs(value) + abs(there))
            if there < value + slopes @ (other - point) - forgiven:
                faults.add("is not convex")
    return f"the cost written in Python {' and '.join(sorted(faults))}" if faults else None


def _secant_faults(
    cost: CustomCost, point: Array, value: float, slopes: Array, step: Array, rounding: float
) -> Iterator[str]:
    behind, ahead = value - _value(cost, point - step), _value(cost, point + step) - value
    forgiven = rounding + _SLOPE_ERROR * np.abs(slopes) @ step
    if ahead < -rounding:
        yield "is not non-decreasing"
    if behind > ahead + rounding:
        yield "is not convex"
    if (
        slopes @ step < min(behind, ahead) - forgiven
        or slopes @ step > max(behind, ahead) + forgiven
    ):
        yield "has a gradient that does not match its value"


def _tangent(cost: CustomCost, point: Array) -> tuple[Array, float, Array] | None:
    """None outside the cost's domain."""
    try:
        value = float(cost.value(point.copy()))
        slopes = np.where(point > 0, cost.gradient(point.copy()), 0)
    except (ArithmeticError, ValueError):
        return None
    return (point, value, slopes) if np.isfinite(value + slopes @ point) else None


def _value(cost: CustomCost, point: Array) -> float:
    try:
        return float(cost.value(point.copy()))
    except (ArithmeticError, ValueError):
        return math.nan


def ceilings(cost: CustomCost, values: Array, most: float, chance: float) -> Array:
    """For each user, a weighted time beyond which the cost exceeds `most`, or infinity.

    That time is reached with probability `chance`; otherwise the cost is at least its value at 0.
    """
    floor = (1 - chance) * _value(cost, np.zeros_like(values)) if chance < 1 else 0
    found = np.full_like(values, math.inf)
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
                found[user] = alone[user]
                break
    return found
