"""Log-normal fading: the wanted link's exact tail, averaged over the samples of the others.

    tail = Σ weights × Φ(t),    t = ±(ln sinr_per_snr + ln(sampled noise and interference)) / σ

The sign is that of `smaller_tails`. The first part of t is a receiver's offset. A table of Φ serves
to start the search and to estimate the error; the answer rests on SciPy's Φ.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ctmbench.model import sampling
from ctmbench.model.clock import checkpoint
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array
from ctmbench.referee.outage.targets import Targets, find_roots, smaller_tails
from ctmbench.referee.rounding import relative_error

_RECEIVERS = 64  # to a matrix product, between looks at the time limit
_FEW = sampling.FIRST_SAMPLES
# In deviations. Cutting the tails off keeps later products clear of slow, subnormal numbers.
_FARTHEST = 30
# The table's entries to a deviation. Fewer add their own noise to the error estimate.
_ENTRIES = 1024
# The last steps on the table and on Φ itself. After the first, the table has no more to tell, and
# the cube of the second is rounding.
_LAST_ROUGH_STEP, _LAST_STEP = 5e-3, 3e-5


def targets(problem: Keys, levels: Array) -> Targets:
    """The other rules are three other scrambles of the samples."""
    assert problem.outage is not None
    deviation, dimensions = sampling.wanted_deviation(problem), sampling.sample_dimensions(problem)
    ranked = np.empty_like(levels)
    np.put_along_axis(ranked, dimensions, levels + np.eye(problem.users), axis=1)
    outage = problem.outage.ravel()
    sides, tails = smaller_tails(outage)
    scales = sides / deviation
    offsets, slopes, tabulated, least_noise = np.empty((4, problem.users))
    by_rank = np.empty_like(levels)
    for block, (factors, weights), sampled in _sampled(problem, ranked, 0):
        starts = _starts(sampled, scales[block], weights, tails[block])
        for user, row, start in zip(block, sampled, starts, strict=True):
            logs = np.log(row)
            logs *= scales[user]
            offsets[user], densities = _solve(logs, weights, tails[user], start)
            slopes[user] = densities.sum()
            tabulated[user] = _look_up(_table()[0], _cells(logs, offsets[user]), weights)
            np.divide(densities, row, out=row)
        by_rank[block] = sampled @ factors.T / slopes[block, None]
        least_noise[block] = factors[0].min()

    def other_rule(scramble: int) -> Array:
        """One Newton step. Both tails come from the table, so that its own error cancels."""
        found = np.empty_like(tails)
        for block, (_, weights), sampled in _sampled(problem, ranked, scramble):
            for user, row in zip(block, sampled, strict=True):
                np.log(row, out=row)
                row *= scales[user]
                found[user] = _look_up(_table()[0], _cells(row, offsets[user]), weights)
        steps = np.log(tabulated / found) * tails / slopes
        return np.exp((offsets + steps.clip(-_FARTHEST, _FARTHEST)) / scales)

    return Targets(
        np.exp(offsets / scales),
        levels * np.take_along_axis(by_rank, dimensions, axis=1),
        # The weights sum to 1, and no sample is below the least of the noise alone.
        np.exp(deviation * ndtri(outage)) / least_noise,
        # The sums over the samples err, and with the tail so does its root.
        relative_error(sampling.SAMPLES)
        / relative_error(problem.users)
        * (1 + deviation * tails / slopes),
        cache(lambda: [other_rule(scramble) for scramble in (1, 2, 3)]),
        slopes / (deviation * outage),
    )


def _sampled(
    problem: Keys, ranked: Array, scramble: int
) -> Iterator[tuple[NDArray[np.intp], sampling.Samples, Array]]:
    """Blocks of receivers, their samples, and their noise plus interference in each."""
    rules = sampling.sample_rules(problem)
    sampled = np.empty((min(_RECEIVERS, problem.users), sampling.SAMPLES))
    for rule, samples in enumerate(sampling.fading_samples(problem, scramble)):
        users = np.flatnonzero(rules == rule)
        for block in np.split(users, range(_RECEIVERS, len(users), _RECEIVERS)):
            checkpoint()
            own = np.matmul(ranked[block], samples.factors, out=sampled[: len(block)])
            yield block, samples, own


def _starts(sampled: Array, scales: Array, weights: Array, tails: Array) -> Array:
    """The offsets that the table gives on the first samples."""
    logs, few = np.log(sampled[:, :_FEW]) * scales[:, None], weights[:_FEW] / weights[:_FEW].sum()
    # This would be the root if the logs were normal.
    guesses = ndtri(tails) * np.sqrt(1 + logs.var(axis=1)) - logs.mean(axis=1)
    return find_roots(partial(_rough_excess, logs, few, tails), guesses, _LAST_ROUGH_STEP)


def _rough_excess(logs: Array, weights: Array, tails: Array, offsets: Array) -> tuple[Array, Array]:
    """The log of the tail over its limit, and its slope, by the table."""
    cells = _cells(logs, offsets[:, None])
    mass, rise = (_look_up(column, cells, weights) for column in _table())
    return np.log(mass / tails), rise / mass


def _solve(logs: Array, weights: Array, tail: Array, start: float) -> tuple[float, Array]:
    """The offset that meets the limit, and the samples' weighted densities there."""
    t = densities = logs

    def excess(offset: Array) -> tuple[Array, Array]:
        """With the slope that makes Newton's step Halley's."""
        nonlocal start, t, densities
        start = offset[0]
        t = (logs + start).clip(-_FARTHEST, _FARTHEST)
        densities = _density(t) * weights
        mass, rise = ndtr(t) @ weights, densities.sum()
        error, slope = np.log([mass / tail]), rise / mass
        halley = slope + error * (densities @ t / rise + slope) / 2
        return error, halley.clip(slope / 2, slope * 2)

    rough_excess = partial(_rough_excess, logs, weights, tail)
    closer = find_roots(rough_excess, np.array([start]), _LAST_ROUGH_STEP)
    (offset,) = find_roots(excess, closer, _LAST_STEP)
    fall = (offset - start) * (t + (offset - start) / 2)
    return offset, densities * (1 - fall * (1 - fall / 2))


def _density(t: Array) -> Array:
    return np.exp(-0.5 * t * t) * (1 / math.sqrt(math.tau))


@cache
def _table() -> tuple[Array, Array]:
    """Φ and its density, in the middle of each cell."""
    t = (np.arange(2 * _FARTHEST * _ENTRIES + 1) + 0.5) / _ENTRIES - _FARTHEST
    return ndtr(t), _density(t)


def _cells(logs: Array, offsets: Array) -> NDArray[np.intp]:
    """They may lie beyond the table's ends, which `_look_up` then gives."""
    places = logs + (offsets + _FARTHEST)
    places *= _ENTRIES
    return places.astype(np.intp)


def _look_up(column: Array, cells: NDArray[np.intp], weights: Array) -> Array:
    return column.take(cells, mode="clip") @ weights
