"""An upper bound on the sum rate over boxes of powers, many boxes to each NumPy call.

docs/proofs.md derives it. Boxes are `[end][user][box]`, with the lower end first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, Mask
from ctmbench.referee.rate_model import RateModel
from ctmbench.referee.rounding import UNDERFLOW

_OUTWARD = np.array([-1.0, 1.0])[:, None, None]
# A water level beyond which any user is at its cap, given the model's ranges.
_HIGHEST_LEVEL = 1e130


class Priced(NamedTuple):
    """The bound on some boxes, and the parts of it that a bound on a slab needs again."""

    bounds: Array
    """`[box]`."""
    terms: Array
    """`[user][box]`."""
    charges: Array
    """`[user][box]`: the price of a unit of each power."""
    interference: Array
    """`[end][user][box]`, like the next two."""
    credits: Array
    """The interference, without noise, times its price."""
    unclipped: Array
    """Each user's best power, if it had no range."""


class RateBound(RateModel):
    """For the energy efficiency, it bounds the sum rate less `energy_price` times `draws` p."""

    def __init__(self, problem: Problem, energy_price: float = 0.0) -> None:
        super().__init__(problem)
        self.draws = (problem.max_power / problem.amplifier_efficiency)[problem.needed, None]
        self._energy_charges = energy_price * self.draws if energy_price else None
        self._harms = self.cross.T * self.weights.T
        # Rounded so that the lower ends of ranges fall, and the upper ends rise.
        self._outward = 1 + 2 * self.error * _OUTWARD
        self._levels = (self.weights + 1e-300 * (_OUTWARD > 0)) * self._outward
        if self.rows:
            self._positive, self._negative = _positive_part(self.loads), _positive_part(-self.loads)

    def root(self) -> Array:
        """`[end][user]`: the box of the floors and the caps."""
        box = np.ones((2, self.users))
        box[0] = self.floors[:, 0] * (1 - self.error)
        return box

    def tighten(self, boxes: Array) -> Mask:
        """Shrinks boxes, in place, around any global optimum that they hold.

        Returns which hold none because all powers gain by rising together, or a limit is broken.
        """
        is_empty = (boxes[1].max(axis=0) < 1) & (self._energy_charges is None)
        interference = self.cross @ boxes
        interference += self.noise
        opposite = interference[::-1]
        if self.own is None:
            harms = boxes / (opposite * (opposite + boxes))
        else:
            harms = boxes / (opposite + self.own * boxes[::-1])
            harms /= opposite + (1 + self.own) * boxes
        charges = self._harms @ harms
        if self._energy_charges is not None:
            charges += self._energy_charges
        charges += UNDERFLOW * _OUTWARD
        np.maximum(charges[0], 0, out=charges[0])
        ends = self._levels / charges[::-1]
        if self.own is not None:
            ends /= 1 + self.own * boxes[::-1] / interference
        interference *= self._outward
        ends -= opposite
        if self.own is not None:
            ends /= 1 + self.own
        np.minimum(ends[0], 1, out=ends[0])
        np.maximum(ends[1], self.floors * (1 + self.error), out=ends[1])
        if self.rows:
            broken, may_bind = self._hold_by_rows(boxes, ends)
            is_empty = broken | (is_empty & ~may_bind[: self.budgets].any(axis=0))
        np.maximum(boxes[0], ends[0], out=boxes[0])
        np.minimum(boxes[1], ends[1], out=boxes[1])
        return is_empty

    def _hold_by_rows(self, boxes: Array, ends: Array) -> tuple[Mask, Mask]:
        """Where a row could stop a power from moving, only that row's own end stands.

        Returns which boxes break a row throughout, and `[row][box]`, which rows may bind.
        """
        positive, negative = self._positive @ boxes, self._negative @ boxes
        sizes = self.row_errors * (positive[1] + negative[1] + abs(self.limits))
        slack = self.limits + sizes - (positive[0] - negative[1])
        may_bind = ~(positive[1] - negative[0] + sizes < self.limits)
        ends[0][(self._positive > 0).T @ may_bind.astype(float) > 0] = 0
        held, rows = self.held, np.arange(self.budgets, self.rows)
        ends[1, held] = np.where(may_bind[rows], 1, ends[1, held])
        # The greatest share of a row's slack that a unit of each power takes.
        shares = np.zeros_like(boxes[0])
        for loads, room in zip(self._positive, 1 / np.maximum(slack, UNDERFLOW), strict=True):
            np.maximum(shares, loads[:, None] * room, out=shares)
        np.minimum(ends[1], boxes[0] + 1 / shares, out=ends[1])
        least = boxes[1, held] - np.maximum(slack[rows], 0) / self._negative[rows, held, None]
        ends[0, held] = np.fmax(ends[0, held], least)
        return (slack < 0).any(axis=0), may_bind

    def price(self, boxes: Array, prices: Array) -> Priced:
        """`prices` are `[user, then row][box]`, and none is negative."""
        own_prices, multipliers = prices[: self.users], prices[self.users :]
        received, charges = self.cross @ boxes, self.cross.T @ own_prices
        interference, credits = received + self.noise, received * own_prices
        # No product in a term exceeds the term by more than this, so it measures their rounding.
        allowance, constant = credits[1].sum(axis=0), UNDERFLOW
        if self.rows:
            charges += self.loads.T @ multipliers
            constant += (multipliers * (self.limits + self.row_sizes(boxes[1]))).sum(axis=0)
        if self._energy_charges is not None:
            charges += self._energy_charges
            allowance += (self._energy_charges * boxes[1]).sum(axis=0)
        unclipped = self._water_filling(charges, interference)
        powers = np.minimum(np.maximum(unclipped, boxes[0]), boxes[1])
        profits = _rates(powers, interference, self.own)
        profits *= self.weights
        profits += credits
        profits -= charges * powers
        terms = np.maximum(profits[0], profits[1])
        total = terms.sum(axis=0)
        bounds = total + constant + self.error * (abs(total) + 4 * allowance)
        return Priced(bounds, terms, charges, interference, credits, unclipped)

    def slabs(self, priced: Priced, places: NDArray[np.intp], lower: Array, upper: Array) -> Array:
        """The bounds on parts of boxes, in each of which one user keeps to a narrower range.

        `places` number those users within a flattened `[user][box]`.
        """
        users, boxes = np.divmod(places, len(priced.bounds))
        interference, credits, unclipped = (
            part.reshape(2, -1).take(places, 1)
            for part in (priced.interference, priced.credits, priced.unclipped)
        )
        powers = np.minimum(np.maximum(unclipped, lower), upper)
        rates = _rates(powers, interference, None if self.own is None else self.own.take(users))
        profits = self.weights.take(users) * rates + credits - priced.charges.take(places) * powers
        return priced.bounds[boxes] + (np.maximum(*profits) - priced.terms.take(places))

    def _water_filling(self, charges: Array, interference: Array) -> Array:
        """The exact optimum for a charge that is off by rounding."""
        levels = np.fmin(self.weights / _positive_part(charges), 1e300)
        if self.own is None:
            return levels - interference
        levels = np.minimum(levels / interference, _HIGHEST_LEVEL)
        # The quadratic is divided by (1 + own)², or its root could overflow.
        wanted, unwanted = 1 / (1 + self.own), self.own / (1 + self.own)
        root = np.sqrt(wanted**2 + 4 * unwanted * levels)
        return 2 * wanted * interference * (levels - 1) / (1 + unwanted + root)


def _positive_part(values: Array) -> Array:
    """Never −0, whose inverse is −∞."""
    return np.maximum(values, 0) + 0.0


def _rates(powers: Array, interference: Array, own: Array | None) -> Array:
    return np.log1p(powers / (interference if own is None else interference + own * powers))
