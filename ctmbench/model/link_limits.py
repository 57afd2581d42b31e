"""The limits on each user's link. Each says that a weight times one quantity is at most 1."""

import math
from typing import Any, NamedTuple

from ctmbench.model.costs import Quantity
from ctmbench.model.values import Array, Mask


class LinkLimit(NamedTuple):
    """A row of the table."""

    key: str
    noun: str
    quantity: Quantity
    part: str
    """The field of a hint that holds its multipliers."""
    is_floor: bool
    """A floor on the quantity's inverse holds in every state. Any other limit is on its mean."""

    def weights(self, keys: Any) -> Array:
        """Of a problem or a batch. They are 0 for the users without this limit."""
        return getattr(keys, self.key) if self.is_floor else 1 / getattr(keys, self.key)

    def names(self, keys: Any) -> Mask:
        """The users that have this limit."""
        return getattr(keys, self.key) > 0 if self.is_floor else getattr(keys, self.key) < math.inf


USER_LIMITS = (
    LinkLimit("max_time", "deadline", "time", "deadlines", False),
    LinkLimit("min_sinr", "SINR target", "inverse_sinr", "min_sinr", True),
    LinkLimit("min_rate", "rate floor", "inverse_rate", "min_rate", True),
)
LINK_FLOORS = tuple(limit for limit in USER_LIMITS if limit.is_floor)
LINK_LIMITS = frozenset({"time_budgets", *(limit.key for limit in USER_LIMITS)})
"""The keys that `relaxation` eases."""
