"""Objectives: a quantity for each user, and an aggregate that makes one cost of them."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ctmbench.errors import InputError, suggest
from ctmbench.model.values import Array, Range, brief, number

Quantity = Literal["time", "inverse_rate", "inverse_sinr", "power", "energy"]
Aggregate = Literal["sum", "max", "top", "norm", "geometric_mean", "harmonic_sum"]


class Objective(NamedTuple):
    """A row of the table of costs."""

    quantity: Quantity
    aggregate: Aggregate
    unit: Literal["s", "power", "J", "SINR", "bit/s", "bit/J"]
    """Of what people are shown: the utility, 1 / cost, for `UTILITY_UNITS`, and else the cost."""
    parameter: tuple[str, Range] | None = None
    """The letter and the range of the number after a colon."""


UTILITY_UNITS = ("SINR", "bit/s", "bit/J")
_COUNT = Range(lambda r: 1 <= r < math.inf and r == int(r), "a whole number, at least 1")
_EXPONENT = Range(lambda p: p >= 1, "at least 1")

OBJECTIVES = {
    "sum": Objective("time", "sum", "s"),
    "max": Objective("time", "max", "s"),
    "top": Objective("time", "top", "s", ("r", _COUNT)),
    "norm": Objective("time", "norm", "s", ("p", _EXPONENT)),
    "power": Objective("power", "sum", "power"),
    "max-min-sinr": Objective("inverse_sinr", "max", "SINR"),
    "product-sinr": Objective("inverse_sinr", "geometric_mean", "SINR"),
    "proportional-fair": Objective("inverse_rate", "geometric_mean", "bit/s"),
    "sum-rate": Objective("inverse_rate", "harmonic_sum", "bit/s"),
    "energy": Objective("energy", "sum", "J"),
    # Its cost is the sum rate's, times the total draw.
    "energy-efficiency": Objective("inverse_rate", "harmonic_sum", "bit/J"),
}
COST_NAMES = [f"{k}:{row.parameter[0]}" if row.parameter else k for k, row in OBJECTIVES.items()]


class Cost(str):
    """A named cost, such as "sum" or "top:3": that text, with its parts as attributes.

    `kind` is the word before the colon, and `order` the number after it, or 1. The rest is its row
    of `OBJECTIVES`.
    """

    kind: str
    order: float
    quantity: Quantity
    aggregate: Aggregate
    unit: str

    def __new__(cls, text: object, label: str = "cost") -> Self:
        if not isinstance(text, str):
            raise InputError(
                f"{label} is {brief(text)}; give one of {', '.join(COST_NAMES)} "
                "(a cost written in Python is a ctmbench.CustomCost)"
            )
        word, colon, argument = text.lower().partition(":")
        kind = spelling = "-".join(word.replace("_", " ").split())
        row, order = OBJECTIVES.get(kind), 1.0
        if row is None or bool(colon) != bool(row.parameter):
            raise InputError(f"{label} is {brief(text)}; {suggest(text, COST_NAMES)}")
        if row.parameter:
            letter, allowed = row.parameter
            order = number(argument.strip(), f"{letter} in {label} {brief(text)}", allowed)
            spelling = f"{kind}:{repr(order).removesuffix('.0')}"
        self = super().__new__(cls, spelling)
        self.__dict__.update(
            kind=kind, order=order, quantity=row.quantity, aggregate=row.aggregate, unit=row.unit
        )
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Cost cannot be changed")

    @property
    def has_utility(self) -> bool:
        """Whether people ask for the greatest 1 / cost, rather than the least cost."""
        return self.unit in UTILITY_UNITS

    @property
    def is_convex(self) -> bool:
        """In the log powers. If not, a local optimum proves nothing, and a user may be off."""
        return self.aggregate != "harmonic_sum"

    def simplified(self, terms: int | np.integer) -> "Cost":
        """The plainest cost that equals this one when only `terms` entries are not zero."""
        if self.quantity != "time" or self.kind == "sum":
            return self
        if terms <= 1 or self == "norm:1" or (self.kind == "top" and self.order >= terms):
            return SUM
        return MAX if self in ("top:1", "norm:inf") else self

    def value(self, times: Array) -> float:
        """The cost of quantities, `[user]`, that are already weighted."""
        return float(self.of(np.ones(len(times)), times))

    def of(self, weights: Array, quantities: Array) -> Array:
        """The cost along the last axis. A weight of 0 cancels even an infinite quantity."""
        if self.aggregate == "geometric_mean":
            total = weights.sum(axis=-1)
            logs = (weights * np.log(np.where(weights > 0, quantities, 1))).sum(axis=-1)
            return np.where(total > 0, np.exp(logs / total), 0)
        if self.aggregate == "harmonic_sum":
            return 1 / np.add.reduce(weighted(weights, 1 / quantities), axis=-1)
        terms = weighted(weights, quantities)
        if self.aggregate == "sum":
            return np.add.reduce(terms, axis=-1)
        if self.aggregate == "top":
            return np.sort(terms)[..., -int(self.order) :].sum(axis=-1)
        largest = np.maximum.reduce(terms, axis=-1)
        if self.aggregate == "max":
            return largest
        unit = np.where((largest > 0) & (largest < math.inf), largest, math.nan)[..., None]
        return largest * np.fmax(((terms / unit) ** self.order).sum(axis=-1), 1) ** (1 / self.order)


SUM = Cost("sum")
MAX = Cost("max")


def fitting_cost(text: object, label: str, users: int) -> Cost:
    """A named cost that makes sense for this many users."""
    cost = text if isinstance(text, Cost) else Cost(text, label)
    if cost.aggregate == "top" and cost.order > users:
        raise InputError(f"{label} is '{cost}', but there are only {users} users; lower r")
    return cost


def weighted(coefficients: Array, quantities: Array) -> Array:
    """Their product, in which a coefficient of 0 cancels even an infinite quantity."""
    if np.count_nonzero(coefficients) == coefficients.size:
        return coefficients * quantities
    return coefficients * np.where(coefficients == 0, 0, quantities)


@dataclass(frozen=True, repr=False)
class CustomCost:
    """A smooth, convex, non-decreasing cost written in Python.

    The referee tests these promises, but a test cannot prove them, so its bound is conditional.

    Parameters
    ----------
    value : function
        From the weighted times, `[user]` in seconds, to a number.
    gradient : function
        From the same to an array `[user]`.
    hessian : function
        From the same to an array `[user][user]`. Without it, solvers difference the gradient.
    name : str
        What the output calls it.

    Examples
    --------
    >>> squares = ctmbench.CustomCost(lambda times: times @ times, lambda times: 2 * times)
    >>> ctmbench.solve(ctmbench.Problem([[4, 1], [2, 5]], cost=squares), "scipy-slsqp").status
    'optimal'
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Callable[[Array], Array] | None = None
    name: str = "custom"
    kind: ClassVar[Literal["custom"]] = "custom"
    aggregate: ClassVar[Literal["custom"]] = "custom"
    quantity: ClassVar[Quantity] = "time"
    unit: ClassVar[str] = "s"
    has_utility: ClassVar[bool] = False
    is_convex: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for part in ("value", "gradient", "hessian")[: 2 if self.hessian is None else 3]:
            if not callable(getattr(self, part)):
                raise InputError(f"a CustomCost's {part} must be a function of the weighted times")

    def of(self, weights: Array, times: Array) -> Array:
        """The cost along the last axis: infinite if a time that counts is, or on overflow."""
        terms = weighted(weights, times)
        costs = np.full(terms.shape[:-1], math.inf)
        for index in np.ndindex(costs.shape):
            if np.isnan(terms[index]).any():
                costs[index] = math.nan
            elif np.isfinite(terms[index]).all():
                with suppress(OverflowError):
                    costs[index] = self.value(terms[index])
        return costs

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<CustomCost {self.name!r}, with{'out' * (self.hessian is None)} a Hessian>"
