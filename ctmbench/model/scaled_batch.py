"""A batch as solvers see it: without idle users or impossible states, and with caps of 1."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.columns import all_of, any_of
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.gains import SNR_RANGE
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array, Indices, Mask, frozen

_CERTAIN = frozen(np.ones(1))
# For each limit that a user may or may not have: who has it.
_LIMITED = {limit.key: limit.names for limit in USER_LIMITS}
_LIMITED["min_power"] = lambda keys: keys.min_power > 0


class ScaledBudget(NamedTuple):
    """A time budget that names some user."""

    number: int
    """Among the problem's."""
    cost: Cost
    coefficients: Array
    limit: float


class ScaledBatch:
    """For samples that are `alike`. Its arrays are as in a batch, but for the users that transmit.

    Which users those are may differ between samples. The gains are still in their own units, since
    the core divides them by the `noise` and multiplies them by the `caps` as it reads them.
    """

    users: Indices | None = None
    """`[sample][1][user]`: their numbers in the batch, or None if all transmit."""
    states: Indices | None = None
    """The numbers of the states that are kept, or None for all."""
    probabilities = _CERTAIN
    outage: Array | None = None
    self_ratios: Array | None = None
    """Of each user's self-interference to its wanted signal."""
    floors: Array | None = None
    """As fractions of the caps."""
    power_budgets: Array | None = None
    """`[sample][budget][user]`, for those that name some user, as rows on fractions of the caps."""
    budget_numbers: Indices
    time_budgets: tuple[ScaledBudget, ...] = ()
    features: frozenset[str]
    """Those that are left, with the cost in its plainest form."""

    def __init__(self, batch: Batch, state: int | None = None) -> None:
        """With `state`, only that one is kept."""
        self.batch, self.count, features = batch, batch.users, set(batch.features)
        gains, needed = batch.gains, batch.needed
        if (chances := batch.state_probabilities) is not None:
            kept = chances.nonzero()[0] if state is None else np.array([state])
            if len(kept) < len(chances):
                self.states, gains = kept, gains[:, kept]
            self.probabilities = chances[kept]
            if len(kept) == 1:
                features.remove("state_probabilities")
        if not all_of(needed):
            self.count = int(np.count_nonzero(needed[0]))
            self.users = users = needed.nonzero()[2].reshape(len(needed), 1, self.count)
            links = (users[..., None] * batch.users + users[..., None, :]).reshape(
                len(users), 1, -1
            )
            leading = gains.shape[:2]
            gains = _taken(gains.reshape(*leading, -1), links).reshape(*leading, *[self.count] * 2)
        self.gains, self.weights = gains, self.pick(batch.weights)
        self.noise, self.caps = self.pick(batch.noise), self.pick(batch.max_power)
        self.cost: Cost | CustomCost = batch.cost
        if batch.cost.aggregate in ("top", "norm") and isinstance(batch.cost, Cost):
            self.cost = batch.cost.simplified(np.count_nonzero(self.weights[0]))
            features = features - {batch.cost.kind} | {self.cost.kind}
        if len(features) > 1:
            features -= {k for k in features & _LIMITED.keys() if not any_of(_LIMITED[k](batch))}
            self._take_keys(features)
        self.features = frozenset(features)

    def _take_keys(self, features: set[str]) -> None:
        batch = self.batch
        if batch.cost.quantity != "energy":
            features -= {"circuit_power", "amplifier_efficiency"}
        if batch.error_probability is None:
            features.discard("dispersion")
        if batch.outage is not None:
            self.outage = self.pick(batch.outage)
        if "self_interference" in features:
            own = batch.self_interference
            own = own if self.states is None or own.shape[1] == 1 else own[:, self.states]
            # Under a floor or the sum rate a user may have no link, and solvers divide by its gain.
            least = self.noise / self.caps / SNR_RANGE
            self.self_ratios = self.pick(own) / np.maximum(self.gains.diagonal(0, 2, 3), least)
        if "min_power" in features:
            self.floors = self.pick(batch.min_power) / self.caps
        if batch.power_budgets:
            rows = self.pick(batch.budget_rows * batch.max_power)
            (self.budget_numbers,) = rows[0].any(axis=1).nonzero()
            if len(self.budget_numbers):
                is_whole = len(self.budget_numbers) == rows.shape[1]
                self.power_budgets = rows if is_whole else rows[:, self.budget_numbers]
            else:
                features -= {"power_budgets", "coefficients"}
        self.time_budgets = tuple(
            ScaledBudget(
                number,
                each.cost.simplified(terms),
                self.pick(each.coefficients[None, None]),
                each.limit,
            )
            for number, each in enumerate(batch.time_budgets)
            if (terms := np.count_nonzero(each.coefficients))
        )
        if not self.time_budgets:
            features.discard("time_budgets")

    def __len__(self) -> int:
        return len(self.gains)

    @property
    def average_power(self) -> bool:
        """Whether caps and power budgets apply to the mean power, rather than in each state."""
        return len(self.probabilities) > 1 and self.batch.power_limit == "average"

    @property
    def mean_of_cost(self) -> bool:
        """Whether the cost is taken in each state and then averaged."""
        return len(self.probabilities) > 1 and self.batch.expectation == "mean-of-cost"

    def pick(self, values: np.ndarray) -> np.ndarray:
        """From the batch's users to these."""
        return values if self.users is None else _taken(values, self.users)

    def pick_powers(self, powers: Array) -> Array:
        """From the batch's states and users to these, as fractions of the caps."""
        return self.pick(powers if self.states is None else powers[:, self.states]) / self.caps

    def spread(self, values: Array) -> Array:
        """The inverse of `pick`, with 0 for the users that are off."""
        if self.users is None:
            return values
        spread = np.zeros((*values.shape[:2], self.batch.users))
        if len(self.users) == 1:
            spread[..., self.users.ravel()] = values
        else:
            np.put_along_axis(spread, self.users, values, -1)
        return spread

    def spread_states(self, values: Array) -> Array:
        """From these states to the batch's, with 0 for the others."""
        if self.states is None:
            return values
        spread = np.zeros((len(values), self.batch.states, values.shape[2]))
        spread[:, self.states] = values
        return spread

    def spread_powers(self, powers: Array) -> Array:
        """To the batch's states and users. Rounding cannot take them below their floors."""
        if self.floors is not None:
            powers = np.maximum(powers, self.pick(self.batch.min_power))
        return self.spread_states(self.spread(powers))


def alike(batch: Batch) -> list[Indices] | None:
    """Groups of samples that can share a solver's workspace, or None if all can.

    In a group, as many users transmit, count in the cost, and are under each kind of limit.
    """
    if len(batch) == 1:
        return None
    if batch.needs_quadrature:
        return list(np.arange(len(batch))[:, None])
    groups: Any = None
    for counts in _counts(batch):
        if counts.min() < counts.max():
            codes = counts if groups is None else groups * (batch.users + 1) + counts
            groups = np.unique(codes, return_inverse=True)[1]
    if groups is None:
        return None
    return np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])


def _counts(batch: Batch) -> Iterator[Indices]:
    masks: list[Mask] = [batch.needed, batch.weights > 0]
    masks += [_LIMITED[key](batch) for key in batch.features & _LIMITED.keys()]
    for mask in masks:
        if len(mask) > 1 and not all_of(mask):
            yield np.count_nonzero(mask[:, 0], axis=1)
    if batch.power_budgets and len(batch.needed) > 1 and not all_of(batch.needed):
        yield from (batch.budget_rows > 0).astype(np.intp) @ batch.needed[:, 0].T


def _taken(values: Array, places: Indices) -> Array:
    if len(places) == 1:
        return values.take(places.ravel(), -1)
    return np.take_along_axis(values, places, -1)
