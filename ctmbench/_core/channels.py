"""Builds the compiled channels of a scaled problem."""

import numpy as np

from ctmbench._core.channel import Channel
from ctmbench._core.lognormal import LogNormal
from ctmbench._core.nakagami import Nakagami
from ctmbench._core.rayleigh import Rayleigh
from ctmbench._core.runtime import Watch
from ctmbench.model import sampling
from ctmbench.model.scaled import ScaledProblem

# How many of a receiver's links get their exact joint curvature in the cheaper Hessian.
_DETAIL = 16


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

    from scipy.special import gammaincinv, ndtri

    detail = problem.users if exact_hessian else _DETAIL
    if law.family == "nakagami":
        quantiles = gammaincinv(law.parameter, outage) / law.parameter
        return [Nakagami(*common, quantiles, law.parameter, cross_law.parameter, detail)]
    deviation = sampling.wanted_deviation(problem)
    quantiles = np.exp(deviation * ndtri(outage))
    dimensions = sampling.sample_dimensions(problem)[np.ix_(scaled.users, scaled.users)]
    samples = sampling.fading_samples(problem)
    return [LogNormal(*common, quantiles, deviation, samples, dimensions, detail)]
