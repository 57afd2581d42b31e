"""Budgets on times and on powers."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.costs import SUM, Cost
from ctmbench.model.values import (
    MAGNITUDE,
    POSITIVE,
    Array,
    brief,
    coefficients,
    is_list,
    known_keys,
    number,
)


@dataclass(frozen=True, eq=False)
class TimeBudget:
    """`cost` of `coefficients` (`[user]`) × mean times is at most `limit` seconds."""

    coefficients: Array
    limit: float
    cost: Cost = SUM

    def to_dict(self) -> dict[str, Any]:
        """The budget as a problem file holds it."""
        return {
            "coefficients": self.coefficients.tolist(),
            "limit": self.limit,
            "cost": str(self.cost),
        }


@dataclass(frozen=True)
class PowerBudget:
    """The powers of `users` (numbered from 0) sum to at most `limit`."""

    users: tuple[int, ...]
    limit: float

    def to_dict(self) -> dict[str, Any]:
        """The budget as a problem file holds it."""
        return {"users": list(self.users), "limit": self.limit}


def budget_rows(budgets: tuple[PowerBudget, ...], users: int) -> Array:
    """`[budget][user]`: each row times the powers is the fraction of a power budget used."""
    rows = np.zeros((len(budgets), users))
    rows.put(
        [row * users + user for row, budget in enumerate(budgets) for user in budget.users],
        [1 / budget.limit for budget in budgets for _ in budget.users],
    )
    return rows


def fitting_cost(text: object, label: str, users: int) -> Cost:
    """A named cost that makes sense for this many users."""
    cost = text if isinstance(text, Cost) else Cost(text, label)
    if cost.kind == "top" and cost.order > users:
        raise InputError(f"{label} is '{cost}', but there are only {users} users; lower r")
    return cost


def time_budgets(value: Any, users: int) -> tuple[TimeBudget, ...]:
    """Checks the key `time_budgets`."""
    return tuple(
        TimeBudget(
            coefficients(table["coefficients"], f"{label}.coefficients", users),
            number(table["limit"], f"{label}.limit", POSITIVE, "time"),
            fitting_cost(table.get("cost", SUM), f"{label}.cost", users),
        )
        for label, table in _tables(value, "time_budgets", ["coefficients", "limit"], ["cost"])
    )


def power_budgets(value: Any, users: int) -> tuple[PowerBudget, ...]:
    """Checks the key `power_budgets`."""
    return tuple(
        PowerBudget(
            _members(table["users"], f"{label}.users", users),
            number(table["limit"], f"{label}.limit", MAGNITUDE, "power"),
        )
        for label, table in _tables(value, "power_budgets", ["users", "limit"], [])
    )


def _tables(
    value: Any, key: str, required: list[str], optional: list[str]
) -> list[tuple[str, dict[str, Any]]]:
    if value is None:
        return []
    if not is_list(value):
        raise InputError(f"{key} must be a list of tables, each with {' and '.join(required)}")
    tables = []
    for index, entry in enumerate(value):
        label = f"{key}[{index}]"
        fields = vars(entry) if isinstance(entry, TimeBudget | PowerBudget) else entry
        table = known_keys(fields, label, required + optional)
        for name in required:
            if name not in table:
                raise InputError(f"{label} lacks the key {name!r}")
        tables.append((label, table))
    return tables


def _members(value: Any, label: str, users: int) -> tuple[int, ...]:
    if not is_list(value) or len(value) == 0:
        raise InputError(f"{label} is {brief(value)}; it must list users by number, from 0")
    members: dict[int, None] = {}
    for user in value:
        whole = isinstance(user, Integral) or (isinstance(user, float) and user.is_integer())
        if not whole or isinstance(user, bool) or not 0 <= int(user) < users:
            raise InputError(f"{label} holds {brief(user)}; users are numbered 0 to {users - 1}")
        if int(user) in members:
            raise InputError(f"{label} holds user {user} twice; list each user once")
        members[int(user)] = None
    return tuple(members)
