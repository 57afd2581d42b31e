"""Rayleigh fading, whose reliability is e^−a / Π(1 + a × levels) at a = sinr_per_snr."""

import numpy as np

from ctmbench.model.clock import checkpoint
from ctmbench.model.values import Array
from ctmbench.referee.outage.targets import Targets

_LINKS_AT_ONCE = 32_000  # few enough to stay in cache
_SHORTEST_FOLD = 16  # a shorter one costs more than it saves
# After a relative step this small, the error is its cube, which is rounding.
_LAST_STEP = 4e-6
_MOST_STEPS = 200  # only a guard


def targets(outage: Array, levels: Array) -> Targets:
    """The shares take the place of the levels."""
    allowance = -np.log1p(-outage)
    sinr_per_snr, rows = np.empty_like(allowance), max(1, _LINKS_AT_ONCE // levels.shape[1])
    for first in range(0, len(levels), rows):
        block = slice(first, first + rows)
        sinr_per_snr[block] = _solve(levels[block], allowance[block])
    return Targets(sinr_per_snr, levels, allowance, 1 + allowance)


def _solve(levels: Array, allowance: Array) -> Array:
    """a + Σ ln(1 + a × levels) = allowance, by Halley's method from the tangent at 0."""
    sinr_per_snr = allowance / (1 + levels.sum(axis=1))
    z, shares = np.empty((2, *levels.shape))
    settled = np.zeros(len(levels), bool)
    for _ in range(_MOST_STEPS):
        checkpoint()
        np.multiply(levels, sinr_per_snr[:, None], out=z)
        np.divide(z, np.add(z, 1, out=shares), out=shares)
        slope = sinr_per_snr + np.einsum("ij->i", shares)
        if settled.all():
            break
        step = (allowance - sinr_per_snr - _log_product(z)) / slope
        step /= np.clip(1 - step * np.vecdot(shares, shares) / (2 * slope), 0.5, 2)
        # A receiver that has settled stays, so that it does not depend on the others.
        step[settled] = 0
        sinr_per_snr = sinr_per_snr * (1 + step)
        settled = ~(np.abs(step) > _LAST_STEP)
    np.divide(shares, slope[:, None], out=levels)
    return sinr_per_snr


def _log_product(z: Array) -> Array:
    """Σ ln(1 + z) along rows. Logarithms are dear, so a long row is first folded in half, by
    (1 + x)(1 + y) = 1 + (x + y + x y), which keeps the digits of small terms."""
    total = np.zeros(len(z))
    while (half := z.shape[1] // 2) >= _SHORTEST_FOLD:
        if z.shape[1] % 2:
            total += np.log1p(z[:, -1])
        x, y = z[:, :half], z[:, half : 2 * half]
        z = x * y
        z += x
        z += y
    return total + np.einsum("ij->i", np.log1p(z))
