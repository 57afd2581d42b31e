"""Shadowing as a random field over the whole wrapped network."""

import math

import numpy as np

from ctmbench.model.values import Array
from ctmbench.scenarios.layout import Lattice, Points

# Within one drop, correlations stray from the law by about 1 / sqrt(2 × waves), to either side.
_WAVES = 256
# Looking a phase up is several times quicker than a sine and a cosine, and within 0.004 dB or so.
_CIRCLE = np.exp(1j * math.tau * np.arange(4096) / 4096)


class Shadowing:
    """One Gaussian field for each site, in dB, as a sum of plane waves.

    Two positions a distance d apart have the correlation exp(−d / decorrelation), and two sites
    have `site_correlation`. Being a function of position, the field can be read at any number of
    candidate mobiles, where a factored covariance matrix would grow with their square.
    """

    def __init__(
        self,
        period: Lattice,
        sites: int,
        deviation: float,
        decorrelation: float,
        site_correlation: float,
        random: np.random.Generator,
    ) -> None:
        # Under the spectrum of exp(−d), a wavenumber exceeds k with probability 1 / sqrt(1 + k²).
        tail = (np.arange(1, _WAVES + 1) - random.random(_WAVES)) / _WAVES
        frequencies = np.sqrt(tail**-2 - 1) / (math.tau * decorrelation)
        waves = frequencies * np.exp(1j * math.tau * random.random(_WAVES))
        # A whole number of cycles along each period makes the field wrap around with the network.
        self._cycles = np.round(np.outer([period.first, period.second], waves.conj()).real)
        self._period = period

        common = math.sqrt(site_correlation) * random.standard_normal(2 * _WAVES)
        own = math.sqrt(1 - site_correlation) * random.standard_normal((sites, 2 * _WAVES))
        self.amplitudes: Array = (common + own) * (deviation / math.sqrt(_WAVES))
        """`[site][wave]`. The shadowing is `waves_at(positions) @ amplitudes.T`."""

    def waves_at(self, positions: Points) -> Array:
        """The cosine and the sine of every wave: `[position][wave]`."""
        steps = np.column_stack(self._period.coordinates(positions)) @ self._cycles * len(_CIRCLE)
        return _CIRCLE[np.rint(steps).astype(np.int64) & (len(_CIRCLE) - 1)].view(np.float64)
