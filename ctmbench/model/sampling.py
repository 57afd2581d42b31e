"""The sample points that define a log-normal problem, for solvers and the referee alike.

Each function takes a problem, or a batch of one.

A rare outage mostly comes from one link that is far stronger than usual, which plain points miss.
So its points are drawn from a mixture, in each of whose components one link's normal is shifted,
and weighted by the ratio of densities. One component has no shift, which bounds the weights
(Hesterberg, "Weighted average importance sampling and defensive mixture distributions", 1995).
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.clock import checkpoint
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array, frozen

SAMPLES = 16384
FIRST_SAMPLES = 512
"""The samples' first half, quarter and so on, down to this many, are each a coarser rule."""

_AT_ONCE = 256  # samples between looks at the time limit
# From this outage up, plain points are the more accurate.
_RARE_OUTAGE = 0.005
# Below this ratio of the wanted link's deviation to the others', single samples show in the tail.
# Costs with two valleys are known at a ratio of 1/8.
_ROUGH_RATIO = 1 / 3
# The link of rank k gets samples in proportion to k to this power, and at least the least. More for
# the weak links costs accuracy in the usual case, and keeps it when the powers make one strong.
_RANK_EXPONENT, _LEAST_SAMPLES = -1.5, SAMPLES // FIRST_SAMPLES
# The links that have a component, and the fewest samples that are left unshifted.
_SHIFTED_LINKS, _PLAIN_SAMPLES = 128, SAMPLES // 4


class Samples(NamedTuple):
    """A quadrature rule for the fading at one receiver."""

    factors: Array
    """`[dimension][sample]`: row 0 for the noise, row k for the k-th interferer."""
    weights: Array
    """They sum to 1."""


def wanted_deviation(problem: Keys) -> float:
    """The deviation, in natural logs, of the wanted link's own fading.

    Under a correlation, the factor that all links share cancels, except against the noise.
    """
    assert problem.fading is not None
    return problem.fading.log_deviation * math.sqrt(1 - problem.fading_correlation)


def is_rough(problem: Keys) -> bool:
    """Whether the wanted link's log-normal tail is too sharp to smooth over the samples."""
    law = problem.cross_fading
    if law is None or law.family != "lognormal":
        return False
    return wanted_deviation(problem) < _ROUGH_RATIO * law.log_deviation


def sample_rules(problem: Keys) -> NDArray[np.intp]:
    """Which of `fading_samples` each receiver takes: the rare outages share the last."""
    assert problem.outage is not None
    is_rare = problem.outage.ravel() < _RARE_OUTAGE
    return (is_rare & ~is_rare.all()).astype(np.intp)


def fading_samples(problem: Keys, scramble: int = 0) -> list[Samples]:
    """Scramble 0 defines the problem. Others serve to estimate its quadrature error."""
    assert problem.cross_fading is not None and problem.outage is not None
    deviation, correlation = problem.cross_fading.log_deviation, problem.fading_correlation
    deviations = (deviation * math.sqrt(correlation), deviation * math.sqrt(1 - correlation))
    shifts: list[tuple[float, ...]] = [()] if problem.outage.max() >= _RARE_OUTAGE else []
    if (rarest := problem.outage.min()) < _RARE_OUTAGE:
        # To the likeliest point of an outage by one link. Rounding lets problems share a table.
        depth = round(-4 * NormalDist().inv_cdf(rarest)) / 4
        wanted = wanted_deviation(problem)
        shifts.append(tuple(depth * each / math.hypot(each, wanted) for each in deviations))
    return [_samples(problem.users, deviations, each, scramble) for each in shifts]


def sample_dimensions(problem: Keys) -> NDArray[np.intp]:
    """`[receiver][transmitter]`: each link's row of the samples, with the noise on the diagonal.

    The strongest interferers get the first, most even, dimensions of the Sobol sequence.
    """
    strengths = problem.gains.reshape(problem.users, -1) * problem.max_power.ravel()
    np.fill_diagonal(strengths, np.inf)
    return np.argsort(np.argsort(-strengths, axis=1, kind="stable"), axis=1)


@lru_cache(maxsize=8)
def _samples(
    users: int, deviations: tuple[float, ...], shifts: tuple[float, ...], scramble: int
) -> Samples:
    """`deviations`, and any `shifts`, are the noise's and an interferer's."""
    factors = np.zeros((users, SAMPLES))
    weights, order = np.full(SAMPLES, 1 / SAMPLES), np.arange(SAMPLES)
    first = 0 if deviations[0] else 1
    kinds = np.minimum(np.arange(users), 1)
    if users > first:
        _fill_with_normals(factors[first:], scramble)
        if shifts:
            rows = slice(first, first + _SHIFTED_LINKS)
            weights, order = _mix(factors[rows], np.take(shifts, kinds[rows]))
    for row, kind in zip(factors, kinds, strict=True):
        checkpoint()
        np.exp(deviations[kind] * row[order], out=row)
    return Samples(frozen(factors), frozen(weights))


def _fill_with_normals(normals: Array, scramble: int) -> None:
    from scipy.special import ndtri
    from scipy.stats import qmc

    sequence = qmc.Sobol(len(normals), bits=30, rng=np.random.default_rng(scramble))
    for part in np.split(normals, SAMPLES // _AT_ONCE, axis=1):
        checkpoint()
        part[:] = ndtri(sequence.random(_AT_ONCE).T + 2.0**-31)


def _mix(normals: Array, shifts: Array) -> tuple[Array, NDArray[np.intp]]:
    """Shifts each row within a block of its own. Returns the weights, in a new order of the
    samples that takes from every block in proportion, and that order."""
    counts = _counts(len(shifts))
    plain = SAMPLES - counts.sum()
    # A block of Sobol points is even if its length is a power of two that divides its start.
    blocks = [(-1, 1 << bit) for bit in range(SAMPLES.bit_length()) if plain >> bit & 1]
    blocks += enumerate(counts)
    places, start = np.empty(SAMPLES), 0
    for row, count in sorted(blocks, key=lambda block: -block[1]):
        places[start : start + count] = np.arange(count) / count
        if row >= 0:
            normals[row, start : start + count] += shifts[row]
        start += count
    order = np.argsort(places, kind="stable")
    ratios = np.exp(shifts[:, None] * (normals - shifts[:, None] / 2))
    weights = 1 / (plain + counts @ ratios)[order]
    return weights / weights.sum(), order


def _counts(links: int) -> NDArray[np.intp]:
    """The samples of each link's component: powers of two, doubled where they fall most short."""
    ideal, counts = np.arange(1, links + 1) ** _RANK_EXPONENT, np.full(links, _LEAST_SAMPLES)
    while (fits := counts <= SAMPLES - _PLAIN_SAMPLES - counts.sum()).any():
        counts[np.argmax(fits * ideal / counts)] *= 2
    return counts
