"""Costs of the completion times."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ctmbench.errors import InputError, suggest
from ctmbench.model.values import Array, Range, brief, number

CostKind = Literal["sum", "max", "top", "norm"]

_COUNT = Range(lambda r: 1 <= r < math.inf and r == int(r), "a whole number, at least 1")
_EXPONENT = Range(lambda p: p >= 1, "at least 1")


class Cost(str):
    """One of "sum", "max", "top:r" and "norm:p": that text, with its parts as attributes.

    `kind` is the word before the colon, and `order` is r or p (1 for the other two).
    """

    kind: CostKind
    order: float

    def __new__(cls, text: object, label: str = "cost") -> Self:
        if not isinstance(text, str):
            raise InputError(
                f"{label} is {brief(text)}; give 'sum', 'max', 'top:r' or 'norm:p' "
                "(a cost written in Python is a ctmbench.CustomCost)"
            )
        kind, colon, argument = (part.strip() for part in text.lower().partition(":"))
        if kind in ("sum", "max") and not colon:
            spelling, order = kind, 1.0
        elif kind in ("top", "norm") and colon:
            letter, allowed = ("r", _COUNT) if kind == "top" else ("p", _EXPONENT)
            order = number(argument, f"{letter} in {label} {brief(text)}", allowed)
            spelling = f"{kind}:{repr(order).removesuffix('.0')}"
        else:
            known = ["sum", "max", "top:r", "norm:p"]
            raise InputError(f"{label} is {brief(text)}; {suggest(text, known)}")
        self = super().__new__(cls, spelling)
        self.__dict__.update(kind=kind, order=order)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a Cost cannot be changed")

    def simplified(self, terms: int) -> "Cost":
        """The plainest cost that equals this one when only `terms` entries are not zero."""
        if self.kind == "sum":
            return self
        if terms <= 1 or self == "norm:1" or (self.kind == "top" and self.order >= terms):
            return SUM
        return MAX if self in ("top:1", "norm:inf") else self

    def value(self, times: Array) -> float:
        """The cost of weighted times, `[user]`."""
        if self.kind == "sum":
            return float(times.sum())
        if self.kind == "top":
            return float(np.sort(times)[-int(self.order) :].sum())
        largest = float(times.max())
        if self.kind == "max" or not 0 < largest < math.inf:
            return largest
        return largest * float(((times / largest) ** self.order).sum()) ** (1 / self.order)


SUM = Cost("sum")
MAX = Cost("max")


@dataclass(frozen=True)
class CustomCost:
    """A smooth, convex, non-decreasing cost written in Python.

    Each function takes the weighted times, `[user]`, in seconds. `value` returns a number,
    `gradient` an array `[user]`, and `hessian` an array `[user][user]`. Without `hessian`, solvers
    that need one difference the gradient. The referee's proof rests on the gradient and on the
    promise that the cost is convex and non-decreasing.
    """

    value: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Callable[[Array], Array] | None = None
    name: str = "custom"
    kind: ClassVar[Literal["custom"]] = "custom"

    def __post_init__(self) -> None:
        for part in ("value", "gradient", "hessian")[: 2 if self.hessian is None else 3]:
            if not callable(getattr(self, part)):
                raise InputError(f"a CustomCost's {part} must be a function of the weighted times")

    def __str__(self) -> str:
        return self.name
