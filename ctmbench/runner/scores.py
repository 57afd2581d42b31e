"""How far someone's answers lie from the best that are known."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.values import Array

Mask = NDArray[np.bool_]
_ROUNDING = 1e-12


class Spread(NamedTuple):
    """Figures that sum up many ratios."""

    mean: float
    median: float
    tail: float
    """The ratio that 95% of them are no worse than."""
    worst: float


@dataclass(frozen=True, eq=False)
class Score:
    """A policy's or a backend's costs, on the problems for which powers within limits are known."""

    name: str
    costs: Array
    """Infinite without an answer that keeps the limits, so that breaking one never pays."""
    best: Array
    broken: Mask
    """Where the answer breaks a limit."""

    @cached_property
    def ratios(self) -> Array:
        """The costs over the best known."""
        return cost_ratios(self.costs, self.best)

    def on(self, chosen: Mask) -> "Score":
        """The score on some of its problems."""
        return Score(self.name, self.costs[chosen], self.best[chosen], self.broken[chosen])

    def spread(self, as_share: bool) -> Spread:
        """Of the ratios, or of the shares of the best utility, which are their inverses."""
        if as_share:
            shares = 1 / self.ratios
            median, tail = np.quantile(shares, [0.5, 0.05])
            return Spread(shares.mean(), median, tail, shares.min())
        ratios = self.ratios
        return Spread(ratios.mean(), _quantile(ratios, 0.5), _quantile(ratios, 0.95), ratios.max())


def is_exact(violation: Any) -> Any:
    """Whether powers keep their limits to rounding. Only then may they stand for the best known.

    Others that are within the tolerance may cost less than the optimum.
    """
    return violation <= _ROUNDING


def cost_ratios(costs: Array, best: Array) -> Array:
    """Each cost over the best one. Equal costs give 1, even if they are 0."""
    with np.errstate(all="ignore"):
        return np.where((costs == best) & (best < math.inf), 1, costs / best)


def _quantile(values: Array, share: float) -> float:
    """NumPy's own interpolation gives NaN beside an infinite value."""
    above = float(np.quantile(values, share, method="higher"))
    return above if above == math.inf else float(np.quantile(np.minimum(values, above), share))
