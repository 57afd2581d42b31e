"""The quantities that costs and limits are made of. Each is log-convex in the log powers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ctmbench.model.costs import Quantity
from ctmbench.model.keys import Keys
from ctmbench.model.values import ONE, Array

_LEAST_NATS = np.array(1e-300)


class Curve(NamedTuple):
    """A quantity c / f(SINR). The proof's box relies on f(SINR) ≤ SINR."""

    constants: Callable[[Keys], Array | float]
    per_nat: bool
    """Whether f is ln(1 + SINR), rather than the SINR itself."""

    def values(self, problem: Keys, sinr: Array, nats: Array) -> Array:
        """The quantity."""
        return self.constants(problem) / (nats if self.per_nat else sinr)

    def elasticities(self, sinr: Array, nats: Array) -> Array | float:
        """−d ln(quantity) / d ln SINR."""
        return sinr / ((ONE + sinr) * np.maximum(nats, _LEAST_NATS)) if self.per_nat else 1.0


CURVES: dict[Quantity, Curve] = {
    "time": Curve(lambda problem: problem.time_constants, True),
    "inverse_rate": Curve(lambda problem: math.log(2) / problem.bandwidth, True),
    "inverse_sinr": Curve(lambda problem: 1.0, False),
}
