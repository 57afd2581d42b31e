"""Builds the compiled channels and link curves of a problem."""

import math
from collections.abc import Callable

import numpy as np

from ctmbench._core.channel.curve import CompletionTime, InverseSinr, LinkCurve
from ctmbench._core.channel.lognormal import LogNormal
from ctmbench._core.channel.nakagami import Nakagami
from ctmbench._core.channel.rayleigh import Rayleigh
from ctmbench._core.channel.state import StateChannel
from ctmbench._core.runtime import Deadline
from ctmbench.model import sampling
from ctmbench.model.costs import Quantity
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# For each quantity that depends on the SINR: its curve, and that curve's constants.
CURVES: dict[Quantity, tuple[type[LinkCurve], Callable[[Keys], Array]]] = {
    "time": (CompletionTime, lambda problem: problem.time_constants),
    "inverse_rate": (CompletionTime, lambda problem: math.log(2) / problem.bandwidth),
    "inverse_sinr": (InverseSinr, lambda problem: np.ones(problem.users)),
}


def curves_of(scaled: ScaledProblem, quantity: Quantity) -> list[LinkCurve]:
    """One curve for each state."""
    curve, constants_of = CURVES[quantity]
    constants = constants_of(scaled.problem)[scaled.users]
    if scaled.self_interference is None:
        return [curve(constants) for _ in range(len(scaled.states))]
    return [curve(constants, ratios) for ratios in scaled.self_interference / scaled.direct]


def channels_of(
    scaled: ScaledProblem, deadline: Deadline, exact_hessian: bool = False
) -> list[StateChannel]:
    """One channel for each state."""
    problem, outage = scaled.problem, scaled.outage
    law, cross_law = problem.fading, problem.cross_fading
    if law is None or cross_law is None or outage is None:
        return [
            StateChannel(scaled.direct[state], scaled.cross[state], deadline)
            for state in range(len(scaled.states))
        ]
    common = (scaled.direct[0], scaled.cross[0], deadline, outage)
    if law.is_rayleigh and cross_law.is_rayleigh:
        return [Rayleigh(*common)]
    quantiles = _quantiles(problem, outage)
    if law.family == "nakagami":
        return [Nakagami(*common, quantiles, law.parameter, cross_law.parameter, exact_hessian)]
    deviation, samples = sampling.wanted_deviation(problem), sampling.fading_samples(problem)
    dimensions = sampling.sample_dimensions(problem)[np.ix_(scaled.users, scaled.users)]
    rules = sampling.sample_rules(problem)[scaled.users]
    return [LogNormal(*common, quantiles, deviation, samples, rules, dimensions, exact_hessian)]


def stand_in(scaled: ScaledProblem, deadline: Deadline) -> StateChannel | None:
    """For a fading channel, a cheap known one with much the same optimum: in it, only the wanted
    links fade, each to the level that it falls below as often as the outage limit allows."""
    if scaled.outage is None:
        return None
    direct = scaled.direct[0] * _quantiles(scaled.problem, scaled.outage)
    return StateChannel(direct, scaled.cross[0], deadline)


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
