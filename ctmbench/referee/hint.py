"""What a solver may tell the referee to help it prove a bound."""

from dataclasses import dataclass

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
