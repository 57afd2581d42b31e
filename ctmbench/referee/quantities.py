"""The quantities that costs and limits are made of. Each is log-convex in the log powers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmbench.model.costs import Quantity
from ctmbench.model.keys import Keys
from ctmbench.model.values import ONE, Array

_LEAST_NATS = np.array(1e-300)


def nats_at(keys: Keys, sinr: Array) -> Array:
    """The rate law: a packet's nats over its channel uses. They are at most ln(1 + SINR)."""
    ratio = _after_gap(keys, sinr)
    nats = np.log1p(ratio)
    if keys.error_probability is None:
        return nats
    squares = _short_packets(keys, ratio, nats)[0]
    return nats / np.square(np.sqrt(squares) + np.sqrt(ONE + squares))


def rate_elasticities(keys: Keys, sinr: Array, nats: Array) -> Array:
    """d ln(nats) / d ln SINR, which is between 0 and 1, and falls as the SINR rises."""
    ratio = _after_gap(keys, sinr)
    capacity = nats if keys.error_probability is None else np.log1p(ratio)
    shannon = ratio / ((ONE + ratio) * np.maximum(capacity, _LEAST_NATS))
    if keys.error_probability is None:
        return shannon
    squares, of_dispersion = _short_packets(keys, ratio, capacity)
    return shannon + np.sqrt(squares / (ONE + squares)) * (shannon - of_dispersion)


def _after_gap(keys: Keys, sinr: Array) -> Array:
    return sinr / keys.sinr_gap if "sinr_gap" in keys.features else sinr


def _short_packets(keys: Keys, ratio: Array, capacity: Array) -> tuple[Array, Array]:
    """z², where a packet takes exp(2 asinh z) times as long as Shannon's; and d ln V / d ln γ."""
    assert keys.backoffs is not None
    rest = np.reciprocal(ONE + ratio)
    if keys.dispersion == "gaussian":
        dispersion, elasticity = 2 * ratio * rest, rest
    else:
        dispersion, elasticity = ratio * rest * (ONE + rest), 2 * rest * rest / (ONE + rest)
    return np.square(keys.backoffs) * (dispersion / np.maximum(capacity, _LEAST_NATS)), elasticity


def draws(keys: Keys, powers: Array) -> Array:
    """What the transmitters take from their supplies."""
    return powers / keys.amplifier_efficiency + keys.circuit_power


class Curve(NamedTuple):
    """A quantity c / f(SINR). The proof's box relies on f(SINR) ≤ SINR."""

    constants: Callable[[Keys], Array | float]
    per_nat: bool
    """Whether f is `nats_at`, rather than the SINR itself."""

    def values(self, problem: Keys, sinr: Array, nats: Array) -> Array:
        """The quantity."""
        return self.constants(problem) / (nats if self.per_nat else sinr)

    def elasticities(self, problem: Keys, sinr: Array, nats: Array) -> Array | float:
        """−d ln(quantity) / d ln SINR."""
        return rate_elasticities(problem, sinr, nats) if self.per_nat else 1.0


CURVES: dict[Quantity, Curve] = {
    "time": Curve(lambda problem: problem.time_constants, True),
    "inverse_rate": Curve(lambda problem: math.log(2) / problem.bandwidth, True),
    "inverse_sinr": Curve(lambda problem: 1.0, False),
}
