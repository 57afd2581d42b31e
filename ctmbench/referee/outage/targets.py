"""What every law returns, and the search that those with an integral share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmbench.model.clock import checkpoint
from ctmbench.model.values import Array

# In a logarithm. Longer steps reach tails that underflow. A far root is approached in steps as long
# as the way come so far.
_LONGEST_STEP = 5
_MOST_STEPS = 300  # only a guard


class Targets(NamedTuple):
    """Each is by receiver."""

    sinr_per_snr: Array
    shares: Array
    """`[receiver][transmitter]`: minus the slope of ln sinr_per_snr by each log power."""
    best_sinr_per_snr: Array
    """No other powers give more."""
    conditioning: Array
    """The relative error of sinr_per_snr and the shares, over that of a sum of the links."""
    other_rules: Callable[[], list[Array]] | None = None
    """The sinr_per_snr by other quadrature rules."""
    outage_slopes: Array | None = None
    """Of the log outage, by ln sinr_per_snr."""


def smaller_tails(outage: Array) -> tuple[Array, Array]:
    """1 and the outage, or −1 and the reliability. Only the smaller of them keeps its digits."""
    return np.where(outage > 0.5, -1.0, 1.0), np.minimum(outage, 1 - outage)


def find_roots(
    function: Callable[[Array], tuple[Array, Array]], start: Array, tolerance: Array | float
) -> Array:
    """Newton's method within brackets, on functions that cross 0 upwards, once.

    `function` gives their values and slopes. Its last call is within the tolerance of the roots.
    """
    x, low, high = start, np.full_like(start, -np.inf), np.full_like(start, np.inf)
    for _ in range(_MOST_STEPS):
        checkpoint()
        values, slopes = function(x)
        low, high = np.where(values > 0, low, x), np.where(values > 0, x, high)
        step = -values / slopes
        close = (abs(step) < tolerance) & (slopes > 0)
        settled = close | (high - low < tolerance)
        if settled.all():
            return np.where(close, x + step, x)
        longest = np.maximum(_LONGEST_STEP, abs(x - start))
        safe = np.clip((low + high) / 2, x - longest, x + longest)
        is_good = (abs(step) < _LONGEST_STEP) & (low < x + step) & (x + step < high)
        x = np.where(settled, x, np.where(is_good, x + step, safe))
    raise ArithmeticError("the referee found no SINR target that meets the outage limit")
