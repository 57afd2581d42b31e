"""Builds the compiled channels of a scaled problem."""

import numpy as np

from ctmbench._core.channel import Channel
from ctmbench._core.lognormal import LogNormal
from ctmbench._core.nakagami import Nakagami
from ctmbench._core.rayleigh import Rayleigh
from ctmbench._core.runtime import Watch
from ctmbench.model import sampling
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array


def channels_of(scaled: ScaledProblem, watch: Watch, exact_hessian: bool = False) -> list[Channel]:
    """One channel for each state."""
    problem, outage = scaled.problem, scaled.outage
    law, cross_law = problem.fading, problem.cross_fading
    if law is None or cross_law is None or outage is None:
        return [
            Channel(scaled.direct[state], scaled.cross[state], scaled.time_constants, watch)
            for state in range(len(scaled.states))
        ]
    common = (scaled.direct[0], scaled.cross[0], scaled.time_constants, watch, outage)
    if law.is_rayleigh and cross_law.is_rayleigh:
        return [Rayleigh(*common)]
    quantiles = _quantiles(problem, outage)
    if law.family == "nakagami":
        return [Nakagami(*common, quantiles, law.parameter, cross_law.parameter, exact_hessian)]
    deviation, samples = sampling.wanted_deviation(problem), sampling.fading_samples(problem)
    dimensions = sampling.sample_dimensions(problem)[np.ix_(scaled.users, scaled.users)]
    return [LogNormal(*common, quantiles, deviation, samples, dimensions, exact_hessian)]


def stand_in(scaled: ScaledProblem, watch: Watch) -> Channel | None:
    """For a fading channel, a cheap known one with much the same optimum: in it, only the wanted
    links fade, each to the level that it falls below as often as the outage limit allows."""
    if scaled.outage is None:
        return None
    direct = scaled.direct[0] * _quantiles(scaled.problem, scaled.outage)
    return Channel(direct, scaled.cross[0], scaled.time_constants, watch)


def _quantiles(problem: Problem, outage: Array) -> Array:
    """Of the wanted links' fading factors."""
    law = problem.fading
    assert law is not None
    if law.is_rayleigh:
        return -np.log1p(-outage)

    from scipy.special import gammaincinv, ndtri

    if law.family == "nakagami":
        return gammaincinv(law.parameter, outage) / law.parameter
    return np.exp(sampling.wanted_deviation(problem) * ndtri(outage))
