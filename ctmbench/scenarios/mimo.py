"""Cell-free and cellular massive MIMO, under uncorrelated Rayleigh fading and MMSE estimates.

Both give the effective SINR of the channel-hardening bound, in which the part of a user's own
signal that fluctuates is self-interference. Powers are in watts, and the noise is scaled to 1.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.scenarios.layout import Lattice, Points

_AREA = Lattice(1, 1j)  # a square of 1 km, with wraparound
_BANDWIDTH = 20e6
_THERMAL_NOISE_DBW = -204 + 10 * math.log10(_BANDWIDTH)
_MOBILE_POWER = 0.1
_COHERENCE_SAMPLES = 200


def cell_free_uplink(users: int, points: int, pilots: int, random: np.random.Generator) -> Problem:
    """Single-antenna access points with maximum-ratio combining. Users take the pilots in turn.

    The model is that of Ngo, Ashikhmin, Yang, Larsson and Marzetta, "Cell-free massive MIMO versus
    small cells" (2017), with uncorrelated shadowing.
    """
    km = abs(_AREA.wrap(_scattered(users, random)[:, None] - _scattered(points, random)))
    # Three slopes, which meet at 10 m and 50 m. Only the last is shadowed.
    loss_db = 140.7 + 15 * np.log10(np.maximum(km, 0.05)) + 20 * np.log10(np.maximum(km, 0.01))
    loss_db += np.where(km > 0.05, random.normal(0, 8, km.shape), 0)
    return _problem(*combined(_over_noise(loss_db, noise_figure_db=9), pilots), pilots)


def combined(gains: Array, pilots: int) -> tuple[Array, Array]:
    """The uplink's signal and interference terms, from mean gains `[user][access point]`."""
    pilot = np.arange(len(gains)) % pilots
    shared = pilot[:, None] == pilot
    estimated = _estimated(gains, shared, pilots)
    coherent = np.where(shared, (estimated / gains) @ gains.T, 0) ** 2
    np.fill_diagonal(coherent, 0)
    signal = estimated.sum(axis=1)
    return signal, (estimated @ gains.T + coherent) / signal[:, None]


def massive_mimo_downlink(per_cell: int, precoder: str, random: np.random.Generator) -> Problem:
    """Sixteen square cells of 100 antennas, with a pilot reuse of 2 and a budget for each cell.

    The network is the running example of Björnson, Hoydis and Sanguinetti, "Massive MIMO Networks"
    (2017), section 4.1.3. User k of cell l is k + l × `per_cell`. The precoder is "mr" or "zf".
    """
    rows, columns = np.divmod(np.arange(16), 4)
    sites = (columns + 1j * rows) / 4
    cell = np.repeat(np.arange(16), per_cell)
    loss_db = np.array([_served_mobile(sites, home, random) for home in cell.tolist()])
    pilot = np.arange(len(cell)) % per_cell + per_cell * ((rows + columns) % 2)[cell]
    terms = precoded(_over_noise(loss_db, noise_figure_db=7), cell, pilot, 100, precoder)
    budget = per_cell * _MOBILE_POWER
    budgets = [{"users": np.flatnonzero(cell == site), "limit": budget} for site in range(16)]
    return _problem(*terms, 2 * per_cell).replace(max_power=budget, power_budgets=budgets)


def precoded(
    gains: Array, cell: NDArray[np.intp], pilot: NDArray[np.intp], antennas: int, precoder: str
) -> tuple[Array, Array]:
    """The downlink's signal and interference terms, from mean gains `[user][site]`.

    The formulas are from Marzetta, Larsson, Yang and Ngo, "Fundamentals of Massive MIMO" (2016).
    """
    shared = pilot[:, None] == pilot
    estimated = _estimated(gains, shared, len(set(pilot)))[:, cell]
    spread = gains[:, cell]
    array_gain = np.full(len(cell), antennas)
    if precoder == "zf":
        # A site's nulls also reach those who share a pilot with one of its users.
        array_gain -= np.bincount(cell)[cell]
        spread = spread - estimated * (shared @ (cell[:, None] == cell))
    coherent = array_gain * estimated * shared
    signal = coherent.diagonal().copy()
    np.fill_diagonal(coherent, 0)
    return signal, spread + coherent


def _scattered(count: int, random: np.random.Generator) -> Points:
    return random.random(count) + 1j * random.random(count)


def _served_mobile(sites: Points, home: int, random: np.random.Generator) -> Array:
    """Its losses in dB to all sites. Shadowing is drawn again until its own site is the best."""
    offset = 0j
    while abs(offset) < 0.035:
        offset = complex(*random.uniform(-1 / 8, 1 / 8, 2))
    path_loss_db = 148.1 + 37.6 * np.log10(abs(_AREA.wrap(sites[home] + offset - sites)))
    while True:
        loss_db = path_loss_db + random.normal(0, 10, len(sites))
        if loss_db.argmin() == home:
            return loss_db


def _over_noise(loss_db: Array, noise_figure_db: float) -> Array:
    return 10 ** (-(loss_db + _THERMAL_NOISE_DBW + noise_figure_db) / 10)


def _estimated(gains: Array, shared: Array, pilots: int) -> Array:
    """The mean square of each channel's estimate, when `shared` marks the users of one pilot."""
    energy = pilots * _MOBILE_POWER
    return energy * gains**2 / (1 + energy * (shared @ gains))


def _problem(signal: Array, interference: Array, pilots: int) -> Problem:
    # Single precision drops the last bits, in which maths libraries differ.
    gains = interference.astype(np.float32)
    own = gains.diagonal().copy()
    np.fill_diagonal(gains, signal)
    return Problem(
        gains.astype(float),
        self_interference=own.astype(float),
        max_power=_MOBILE_POWER,
        bandwidth=_BANDWIDTH * (_COHERENCE_SAMPLES - pilots) / _COHERENCE_SAMPLES,
    )
