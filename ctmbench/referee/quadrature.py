"""SINR targets under the fading laws whose outage is an integral, one receiver at a time.

`levels` are the mean (for log-normal, median) interference-to-noise ratios. A user is in outage
when its own fading factor is below sinr_per_snr × (noise plus interference), with a noise of 1.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv, ndtr, ndtri

from ctmbench.model import sampling
from ctmbench.model.clock import checkpoint
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array

Targets = tuple[Array, Array, Array, Callable[[], list[Array]]]
"""SINR / SNR, the shares, the best SINR / SNR, and SINR / SNR by other rules."""


class _Outage(NamedTuple):
    log: float
    slope: float
    """Of `log`, by the log sinr_per_snr."""
    parts: tuple[Array, ...]


def nakagami(problem: Keys, levels: Array) -> Targets:
    """Inverts the moment-generating function of interference minus signal."""
    assert problem.fading and problem.cross_fading and problem.outage is not None
    shape, cross_shape = problem.fading.parameter, problem.cross_fading.parameter
    best = gammaincinv(shape, problem.outage) / shape
    sinr_per_snr, coarse, shares = np.empty_like(best), np.empty_like(best), np.zeros_like(levels)
    for user, row in enumerate(levels):
        scales = row[row > 0] / cross_shape
        sinr_per_snr[user], outage = _meet_limit(
            partial(_contour_integral, shape, cross_shape, scales),
            problem.outage[user],
            best[user] / (1 + row.sum()),
        )
        t, terms = outage.parts
        whole = terms.imag.sum()
        zt = np.outer(t, scales)
        shares[user, row > 0] = (
            cross_shape * (terms @ (zt / (1 - zt))).imag / (whole * outage.slope)
        )
        halved = 2 * terms[::2].imag.sum()
        coarse[user] = sinr_per_snr[user] * (halved / whole) ** (-1 / outage.slope)
    return sinr_per_snr, shares, best, lambda: [coarse]


def _contour_integral(m: float, cross_m: float, z: Array, log_ratio: float) -> _Outage:
    """(1/2πi) ∫ e^t Π(1 − z t)^−m′ (1 + t/β)^−m dt/t, on a hyperbola through the saddle point."""
    beta = m * math.exp(log_ratio)

    def derivative(log_t: float) -> float:
        t = math.exp(log_t)
        return t * (1 + cross_m * float((z / (1 - z * t)).sum()) - m / (beta + t)) - 1

    edge = math.log(min(m + 2, (1 - 1e-7) / z.max(initial=1e-300)))
    saddle = math.exp(brentq(derivative, edge - 30, edge, xtol=1e-3 / (m + cross_m)))
    width = (
        cross_m * ((z / (1 - z * saddle)) ** 2).sum() + m / (beta + saddle) ** 2 + saddle**-2
    ) ** -0.5
    angle = min(0.65, m**-0.5)
    radius, spacing = 0.55 * width / math.sin(angle), 2 * math.pi * angle / 50
    nodes, logs = [], []
    for first in range(0, 20_000, 48):
        turned = angle - 1j * spacing * np.arange(first, first + 48)
        t = saddle + radius * (math.sin(angle) - np.sin(turned))
        real, imag = 1 - np.outer(t.real, z), np.outer(t.imag, z)
        product = np.log(real**2 + imag**2).sum(1) / 2 - 1j * np.arctan2(imag, real).sum(1)
        nodes.append(t)
        logs.append(
            t - cross_m * product - m * np.log1p(t / beta) + np.log(1j * np.cos(turned) / t)
        )
        if (logs[-1][-1] - logs[0][0]).real + math.log1p(abs(t[-1])) < -39:
            break
    t, peak = np.concatenate(nodes), logs[0][0].real
    terms = np.exp(np.concatenate(logs) - peak)
    terms[0] /= 2
    whole = terms.imag.sum()
    slope = m * (terms * t / (beta + t)).imag.sum() / whole
    return _Outage(peak + math.log(whole * radius * spacing / math.pi), slope, (t, terms))


def lognormal(problem: Keys, levels: Array) -> Targets:
    """Averages the wanted link's exact tail over the problem's fixed samples of the others."""
    assert problem.outage is not None
    limits, deviation = problem.outage, sampling.wanted_deviation(problem)
    dimensions = sampling.sample_dimensions(problem)
    ranked = np.empty_like(levels)
    np.put_along_axis(ranked, dimensions, levels + np.eye(problem.users), axis=1)

    def solve(samples: Array, guesses: Array) -> tuple[Array, Array]:
        sinr_per_snr, weights = np.empty_like(guesses), _product(ranked, samples)
        for user, sampled in enumerate(weights):
            sinr_per_snr[user], outage = _meet_limit(
                partial(_sampled_tail, np.log(sampled), deviation), limits[user], guesses[user]
            )
            sampled[:] = outage.parts[0] / (outage.parts[0].sum() * sampled)
        return sinr_per_snr, weights

    samples, quantiles = sampling.fading_samples(problem), np.exp(deviation * ndtri(limits))
    sinr_per_snr, weights = solve(samples, quantiles / ranked.sum(axis=1))
    return (
        sinr_per_snr,
        levels * np.take_along_axis(_product(weights, samples.T), dimensions, axis=1),
        quantiles / samples[0].min(),
        lambda: [solve(sampling.fading_samples(problem, k), sinr_per_snr)[0] for k in (1, 2, 3)],
    )


def _product(left: Array, right: Array) -> Array:
    """A few rows at a time, so that it can be stopped."""
    result = np.empty((len(left), right.shape[1]))
    for first in range(0, len(left), 32):
        checkpoint()
        np.matmul(left[first : first + 32], right, out=result[first : first + 32])
    return result


def _sampled_tail(logs: Array, deviation: float, log_ratio: float) -> _Outage:
    t = np.maximum((logs + log_ratio) / deviation, -37)
    densities = np.exp(-0.5 * np.minimum(t, 37) ** 2)
    mass = ndtr(t).sum()
    slope = densities.sum() / (mass * deviation * math.sqrt(2 * math.pi))
    return _Outage(math.log(mass / len(t)), slope, (densities,))


def _meet_limit(
    outage_at: Callable[[float], _Outage], limit: float, guess: float
) -> tuple[float, _Outage]:
    """The sinr_per_snr at which the outage equals the limit: Newton's method within a bracket."""
    x, low, high = math.log(guess), -math.inf, math.inf
    for _ in range(300):
        checkpoint()
        outage = outage_at(x)
        error = outage.log - math.log(limit)
        low, high = (low, x) if error > 0 else (x, high)
        step = -error / outage.slope if outage.slope > 0 else math.inf
        if abs(step) < 1e-13 or high - low < 1e-13:
            return math.exp(x + (step if abs(step) < 1e-13 else 0)), outage
        if abs(step) < 5 and low < x + step < high:
            x += step
        else:
            x = min(max((low + high) / 2, x - 5), x + 5)
    raise ArithmeticError("the referee found no SINR target that meets the outage limit")
