"""Rayleigh fading, whose reliability is e^−a / Π(1 + a × levels) at a = sinr_per_snr."""

import numpy as np

from ctmbench.model.clock import checkpoint
from ctmbench.model.values import Array
from ctmbench.referee.outage.targets import Targets

_LINKS_AT_ONCE = 32_000  # few enough to stay in cache
# After a relative step this small, the error is its square, which is rounding.
_LAST_STEP = 1e-8
_MOST_STEPS = 200  # only a guard


def targets(outage: Array, levels: Array) -> Targets:
    """The shares take the place of the levels."""
    allowance = -np.log1p(-outage)
    sinr_per_snr, rows = np.empty_like(allowance), max(1, _LINKS_AT_ONCE // len(levels))
    for first in range(0, len(levels), rows):
        block = slice(first, first + rows)
        sinr_per_snr[block] = _solve(levels[block], allowance[block])
    return Targets(sinr_per_snr, levels, allowance)


def _solve(levels: Array, allowance: Array) -> Array:
    """a + Σ ln(1 + a × levels) = allowance. The left side is concave, so Newton's method climbs."""
    sinr_per_snr = allowance / (1 + levels.sum(axis=1))
    settled = False
    for _ in range(_MOST_STEPS):
        checkpoint()
        z = levels * sinr_per_snr[:, None]
        shares = z / (1 + z)
        slope = sinr_per_snr + shares.sum(axis=1)
        if settled:
            break
        step = (allowance - sinr_per_snr - np.log1p(z).sum(axis=1)) / slope
        sinr_per_snr = sinr_per_snr * (1 + step)
        settled = not np.abs(step).max() > _LAST_STEP
    np.divide(shares, slope[:, None], out=levels)
    return sinr_per_snr
