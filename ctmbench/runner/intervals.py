"""Means over problems, with 95% intervals from Student's t."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.model.values import Array


class Estimate(NamedTuple):
    """A mean and its interval. With one problem, the ends are the mean."""

    value: float
    low: float
    high: float
    problems: int

    @property
    def has_interval(self) -> bool:
        """Whether there were enough problems for one."""
        return self.problems > 1

    def scaled(self, factor: float) -> "Estimate":
        """In another unit."""
        return Estimate(self.value * factor, self.low * factor, self.high * factor, self.problems)


def half_interval(values: Array) -> float:
    """Half the width of Student's 95% interval for the mean. NaN without two finite values."""
    from scipy.special import stdtrit  # SciPy is slow to import.

    if len(values) < 2 or not np.isfinite(values).all():
        return math.nan
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))


def mean_estimate(values: ArrayLike) -> Estimate:
    """Of at least one finite value."""
    values = np.asarray(values, dtype=float)
    mean, half = float(values.mean()), half_interval(values) if len(values) > 1 else 0.0
    return Estimate(mean, mean - half, mean + half, len(values))


def ratio_estimate(ratios: ArrayLike) -> Estimate:
    """The geometric mean of positive values."""
    *logs, count = mean_estimate(np.log(ratios))
    with np.errstate(over="ignore"):
        value, low, high = np.exp(logs).tolist()
    return Estimate(value, low, high, count)
