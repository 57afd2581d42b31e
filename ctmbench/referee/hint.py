"""What a solver may tell the referee to help it prove a bound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.display import brief_repr
from ctmbench.model.values import Array


@dataclass(frozen=True, eq=False)
class Hint:
    """A point and multipliers. Any hint gives a valid bound; a good one gives a tight bound.

    Each multiplier is an elasticity: the weight of a log time, 1 / SINR or power in the Lagrangian
    of the log cost. Those left out count as 0, except that `cost` defaults to the cost's own slope.
    """

    powers: Array
    """Where the bound is taken, in the problem's units and shape."""
    cost: Array | None = None
    """`[user]`, or `[state][user]` for the mean of costs."""
    deadlines: Array | None = None
    """`[user]`."""
    time_budgets: Array | None = None
    """`[budget][user]`."""
    caps: Array | None = None
    """`[user]`, for caps on average power."""
    power_budgets: Array | None = None
    """`[budget]`, or `[state][budget]` for states with short-term power."""
    infeasible: bool = False
    """Whether the multipliers are meant to prove that the limits conflict."""
    min_sinr: Array | None = None
    """Of the SINR targets, in the shape of the powers."""

    __repr__ = brief_repr


class Tree(NamedTuple):
    """A search for the greatest sum rate, on the users that are needed, with caps of 1.

    Node 0 is the box of floors and caps. Split s takes the part `boxes[s]` of node `parents[s]`,
    and cuts it at `points[s]` of the power `users[s]`, into the nodes 2s + 1 and 2s + 2.
    """

    parents: NDArray[np.intp]
    users: NDArray[np.intp]
    points: Array
    boxes: Array
    """`[split][lower or upper][user]`."""
    prices: Array
    """`[node][user, then limit]`, in the units of `RateBound`."""
    rounds: int
    """How often each node's box is tightened before it is bounded."""


@dataclass(frozen=True, eq=False, repr=False)
class SearchHint(Hint):
    """For the sum rate. Any tree gives a valid bound."""

    tree: Tree | None = None
    remark: str = ""
    """Why the search did not finish, for people."""
