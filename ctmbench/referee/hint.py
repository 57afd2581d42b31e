"""What a solver may tell the referee to help it prove a bound."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.batch import Batch
from ctmbench.model.columns import Columns
from ctmbench.model.display import brief_repr
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array, Mask, frozen


@dataclass(frozen=True, eq=False)
class Hint:
    """A point and multipliers. Any hint gives a valid bound; a good one gives a tight bound.

    Each multiplier is an elasticity: the weight of a log time, 1 / SINR or power in the Lagrangian
    of the log cost. Those left out count as 0, except that `cost` defaults to the cost's own slope.

    Attributes
    ----------
    powers
        Where the bound is taken, in the problem's units and shape.
    cost : [user], or [state][user] for the mean of costs
        Each term's share in the cost.
    deadlines : [user]
        The multipliers of `max_time`.
    time_budgets : [budget][user]
        Each budget's multiplier, shared among its terms.
    caps : [user]
        The multipliers of caps on average power.
    power_budgets : [budget], or [state][budget] for states with short-term power
        Their multipliers.
    infeasible
        Whether the multipliers are meant to prove that the limits conflict.
    min_sinr, min_rate
        The multipliers of the SINR targets and the rate floors, in the shape of the powers.

    Examples
    --------
    >>> class Hinting(ctmbench.Backend):
    ...     def solve(self, problem):
    ...         return ctmbench.Answer([1, 1], hint=ctmbench.Hint(np.ones(2), cost=np.ones(2)))
    >>> ctmbench.solve(ctmbench.Problem([[4, 1], [1, 4]], cost="top:2"), Hinting).status
    'optimal'
    """

    powers: Array
    cost: Array | None = None
    deadlines: Array | None = None
    time_budgets: Array | None = None
    caps: Array | None = None
    power_budgets: Array | None = None
    infeasible: bool = False
    min_sinr: Array | None = None
    min_rate: Array | None = None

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
    energy_price: Array = frozen(np.zeros(1))
    """`[1]`. For the energy efficiency, the tree bounds the sum rate less this times the draw."""


class ScheduleTree(NamedTuple):
    """A search among on/off schedules, on the users that are needed.

    At node 0 all users are free but those that must be on. Split s takes node `parents[s]`, and
    sets `users[s]` off in node 2s + 1 and on in node 2s + 2. The other parts are by cut.
    """

    parents: NDArray[np.intp]
    users: NDArray[np.intp]
    nodes: NDArray[np.intp]
    """The node that each cut helps to bound."""
    ranks: NDArray[np.int32]
    """`[cut][user]`. The free users go in order of |rank|: on if it is positive, and else off."""
    shares: Array
    """Of each cut in its node's mix."""


@dataclass(frozen=True, eq=False, repr=False)
class SearchHint(Hint):
    """For a cost that is not convex. Any tree gives a valid bound."""

    tree: Tree | ScheduleTree | None = None
    remark: str = ""
    """Why the search did not finish, for people."""


@dataclass(eq=False)
class Hints(Columns):
    """A batch's hints. Each part is `[sample]` and then its shape in `part_shapes`."""

    powers: Array
    cost: Array | None = None
    deadlines: Array | None = None
    time_budgets: Array | None = None
    caps: Array | None = None
    power_budgets: Array | None = None
    min_sinr: Array | None = None
    min_rate: Array | None = None
    infeasible: Mask | None = None
    searches: np.ndarray | None = None
    """Each sample's `SearchHint`, if it has one."""

    @classmethod
    def of(cls, batch: Batch, hint: object) -> "Hints | None":
        """For one sample, without any part that is not real numbers of the right shape."""
        if not isinstance(hint, Hint):
            return None
        parts: dict[str, Any] = {
            name: _numbers(getattr(hint, name), shape) for name, shape in part_shapes(batch).items()
        }
        if parts["powers"] is None:
            parts["powers"] = np.zeros((1, batch.states, batch.users))
        if hint.infeasible is True or hint.infeasible is np.True_:
            parts["infeasible"] = np.ones(1, bool)
        if isinstance(hint, SearchHint):
            parts["searches"] = np.array([hint])
        return cls(**parts)

    def first(self, batch: Batch) -> Hint:
        """The inverse of `of`."""
        if self.searches is not None and isinstance(self.searches[0], SearchHint):
            return self.searches[0]
        parts = {
            name: values[0].reshape(shape)
            for name, shape in part_shapes(batch).items()
            if (values := vars(self)[name]) is not None
        }
        return Hint(**parts, infeasible=self.infeasible is not None and bool(self.infeasible[0]))


def part_shapes(batch: Batch) -> dict[str, tuple[int, ...]]:
    """Of a `Hint`'s arrays. In `Hints`, one with a single axis has a further one of length 1."""
    each, budgets = (batch.users,), (len(batch.power_budgets),)
    return {
        "powers": batch.shape,
        "cost": batch.shape if batch.expectation == "mean-of-cost" else each,
        "time_budgets": (len(batch.time_budgets), batch.users),
        "caps": each,
        "power_budgets": budgets if batch.power_limit == "average" else batch.shape[:-1] + budgets,
    } | {limit.part: batch.shape if limit.is_floor else each for limit in USER_LIMITS}


def _numbers(values: Any, shape: tuple[int, ...]) -> Array | None:
    if values is None:
        return None
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "fiu" or array.shape != shape or not array.size:
        return None
    return array.astype(np.float64).reshape(1, -1, shape[-1])
