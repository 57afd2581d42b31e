"""Builds the compiled channels and link curves of a problem or a batch."""

import math
from collections.abc import Callable
from typing import Any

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
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array

# For each quantity that depends on the SINR: its curve, and that curve's constants.
CURVES: dict[Quantity, tuple[type[LinkCurve], Callable[[Keys], Array]]] = {
    "time": (CompletionTime, lambda keys: keys.time_constants),
    "energy": (CompletionTime, lambda keys: keys.time_constants),
    "inverse_rate": (CompletionTime, lambda keys: math.log(2) / keys.bandwidth),
    "inverse_sinr": (InverseSinr, lambda keys: np.ones((1, 1, keys.users))),
}


def curve_of(scaled: ScaledBatch, quantity: Quantity, state: int = 0) -> LinkCurve:
    """In one state, with any self-interference."""
    return curve_for(scaled.batch, scaled.pick, quantity, scaled.self_ratios, state)


def curve_for(
    keys: Keys,
    pick: Callable[[Array], Array],
    quantity: Quantity,
    self_ratios: Array | None = None,
    state: int = 0,
) -> LinkCurve:
    """For the users whose values `pick` takes from a per-user key."""
    curve, constants = CURVES[quantity]
    if curve is not CompletionTime:
        return curve(pick(constants(keys)), self_ratios, state)
    draws = None
    if quantity == "energy":
        draws = pick(keys.max_power / keys.amplifier_efficiency), pick(keys.circuit_power)
    gaps = pick(keys.sinr_gap) if "sinr_gap" in keys.features else None
    backoffs = None if keys.backoffs is None else pick(keys.backoffs)
    law = gaps, backoffs, keys.dispersion == "gaussian"
    return CompletionTime(pick(constants(keys)), self_ratios, state, draws, *law)


def channels_of(
    keys: Keys,
    users: Any,
    outage: Array | None,
    direct: Array,
    cross: Array,
    deadline: Deadline,
    exact_hessian: bool,
) -> list[StateChannel]:
    """One for each state of the scaled gains, which are for these `users` (None for all).

    A law that needs quadrature takes one sample only.
    """
    law, cross_law = keys.fading, keys.cross_fading
    if law is None or cross_law is None or outage is None:
        return [StateChannel(direct[state], cross[state], deadline) for state in range(len(cross))]
    if not keys.needs_quadrature:
        return [Rayleigh(direct[0], cross[0], deadline, outage)]
    outage = outage.ravel()
    common = (direct[0], cross[0], deadline, outage, quantiles(keys, outage))
    if law.family == "nakagami":
        return [Nakagami(*common, law.parameter, cross_law.parameter, exact_hessian)]
    kept = np.arange(keys.users) if users is None else users.ravel()
    deviation, samples = sampling.wanted_deviation(keys), sampling.fading_samples(keys)
    dimensions = sampling.sample_dimensions(keys)[np.ix_(kept, kept)]
    rules = sampling.sample_rules(keys)[kept]
    return [LogNormal(*common, deviation, samples, rules, dimensions, exact_hessian)]


def quantiles(keys: Keys, outage: Array) -> Array:
    """Of the wanted links' fading factors."""
    law = keys.fading
    assert law is not None
    if law.is_rayleigh:
        return -np.log1p(-outage)

    from scipy.special import gammaincinv, ndtri

    if law.family == "nakagami":
        return gammaincinv(law.parameter, outage) / law.parameter
    return np.exp(sampling.wanted_deviation(keys) * ndtri(outage))
