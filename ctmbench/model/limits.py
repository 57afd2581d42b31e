"""Budgets on times and on powers."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.costs import SUM, Cost, fitting_cost
from ctmbench.model.notation import entry
from ctmbench.model.sample_budgets import with_coefficients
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
    """The powers of `users` (numbered from 0) sum to at most `limit`.

    With `coefficients`, `[user]`, the sum is weighted, and `users` are those that count in it.
    """

    users: tuple[int, ...]
    limit: float
    coefficients: tuple[float, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The budget as a problem file holds it."""
        if self.coefficients is None:
            return {"users": list(self.users), "limit": self.limit}
        return {"coefficients": list(self.coefficients), "limit": self.limit}


def budget_rows(budgets: tuple[PowerBudget, ...], users: int) -> Array:
    """`[budget][user]`: each row times the powers is the fraction of a power budget used."""
    rows = np.zeros((len(budgets), users))
    rows.put(
        [row * users + user for row, budget in enumerate(budgets) for user in budget.users],
        [
            (budget.coefficients[user] if budget.coefficients else 1) / budget.limit
            for budget in budgets
            for user in budget.users
        ],
    )
    return rows


def time_budgets(value: Any, key: str, shape: tuple[int, ...]) -> tuple[TimeBudget, ...]:
    """Checks the key `time_budgets`."""
    budgets = []
    for label, table in _tables(value, key, ["coefficients", "limit"], ["cost"]):
        weights = coefficients(table["coefficients"], f"{label}.coefficients", shape[-1])
        limit = number(table["limit"], f"{label}.limit", POSITIVE, "time")
        cost = fitting_cost(table.get("cost", SUM), f"{label}.cost", shape[-1])
        if cost.quantity != "time":
            raise InputError(f"{label}.cost is '{cost}'; give sum, max, top:r or norm:p")
        budgets.append(TimeBudget(weights, limit, cost))
    return tuple(budgets)


def power_budgets(value: Any, key: str, shape: tuple[int, ...]) -> tuple[PowerBudget, ...]:
    """Checks the key `power_budgets`."""
    budgets = []
    for label, table in _tables(value, key, ["limit"], ["users", "coefficients"]):
        if "users" in table and "coefficients" in table:
            raise InputError(f"{label} has both 'users' and 'coefficients'; keep one")
        limit = number(table["limit"], f"{label}.limit", MAGNITUDE, "power")
        if "users" in table:
            budgets.append(
                PowerBudget(_members(table["users"], f"{label}.users", shape[-1]), limit)
            )
        elif "coefficients" in table:
            row = coefficients(table["coefficients"], f"{label}.coefficients", shape[-1])
            budgets.append(
                PowerBudget(tuple(row.nonzero()[0].tolist()), limit, tuple(row.tolist()))
            )
        else:
            raise InputError(f"{label} lacks the key 'users', or 'coefficients' in its place")
    return tuple(budgets)


def with_total_power(keys: dict[str, Any], users: int) -> dict[str, Any]:
    """`total_power` becomes the one budget over all users, and their default cap."""
    if "total_power" not in keys:
        return keys
    keys = dict(keys)
    if (total := keys.pop("total_power")) is not None:
        total = number(total, "total_power", MAGNITUDE, "power")
        # Coefficients may be for each sample, and are checked with the other keys.
        plain = with_coefficients(keys, lambda *_: 1).get("power_budgets")
        budgets = power_budgets(plain, "power_budgets", (users,))
        kept = [
            keys["power_budgets"][index]
            for index, each in enumerate(budgets)
            if each.coefficients or len(each.users) < users
        ]
        keys["power_budgets"] = [*kept, PowerBudget(tuple(range(users)), total)]
        keys.setdefault("max_power", total)
    return keys


def _tables(
    value: Any, key: str, required: list[str], optional: list[str]
) -> list[tuple[str, dict[str, Any]]]:
    if value is None:
        return []
    if not is_list(value):
        raise InputError(f"{key} must be a list of tables of {', '.join(required + optional)}")
    tables = []
    for index, given in enumerate(value):
        label = entry(key, index)
        fields = given.to_dict() if isinstance(given, TimeBudget | PowerBudget) else given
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
