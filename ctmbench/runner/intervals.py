"""Means over problems, with 95% intervals from Student's t."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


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


def mean_estimate(values: ArrayLike) -> Estimate:
    """Of at least one finite value."""
    from scipy.special import stdtrit

    values = np.asarray(values, dtype=float)
    count, mean, half = len(values), float(values.mean()), 0.0
    if count > 1:
        half = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - half, mean + half, count)


def ratio_estimate(ratios: ArrayLike) -> Estimate:
    """The geometric mean of positive values."""
    *logs, count = mean_estimate(np.log(ratios))
    with np.errstate(over="ignore"):
        value, low, high = np.exp(logs).tolist()
    return Estimate(value, low, high, count)
