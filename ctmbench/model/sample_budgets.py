"""Budgets whose coefficients are `[sample][user]`. Such samples do not share a form."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model.notation import entry
from ctmbench.model.values import is_list

BUDGETS = ("power_budgets", "time_budgets")
FEATURE = "sample_budgets"
"""No backend supports it: such a batch is taken apart, into one for each sample."""


def with_coefficients(keys: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    """The keys, with `change(coefficients, their label)` in each budget that has some."""

    def changed(budget: Any, label: str) -> Any:
        for key in budget if isinstance(budget, Mapping) else ():
            if str(key).strip().lower() == "coefficients":
                return {**budget, key: change(budget[key], f"{label}.coefficients")}
        return budget

    return dict(keys) | {
        key: [changed(budget, entry(key, index)) for index, budget in enumerate(keys[key])]
        for key in BUDGETS
        if isinstance(keys.get(key), list | tuple)
    }


def has_sample_budgets(keys: Mapping[str, Any], samples: int, users: int) -> bool:
    """Whether some coefficients are for each sample. Raises if their shape fits neither way."""
    found = []

    def check(value: Any, label: str) -> None:
        if not _is_table(value, users):
            return
        widths = {len(row) if is_list(row) else 0 for row in value}
        if len(value) not in (1, samples) or not widths <= {1, users}:
            raise InputError(
                f"{label} has {len(value)} rows of {max(widths - {users} or widths)}; give one "
                f"value for each of {users} users, or [sample][user] for {samples} samples"
            )
        found.append(label)

    with_coefficients(keys, check)
    return bool(found)


def of_samples(keys: Mapping[str, Any], chosen: int | slice, users: int) -> dict[str, Any]:
    """The keys of one sample, or of some."""

    def rows(value: Any, label: str) -> Any:
        if not _is_table(value, users):
            return value
        if len(value) == 1 or isinstance(chosen, int):
            return value[chosen if len(value) > 1 else 0]
        # A part's single column must not pass for one value for each user.
        return [list(row) * users if len(row) == 1 else row for row in value[chosen]]

    return with_coefficients(keys, rows)


def _is_table(value: Any, users: int) -> bool:
    """A column with an entry for each user is no table."""
    if not (isinstance(value, list | tuple | np.ndarray) and is_list(value) and len(value)):
        return False
    return is_list(value[0]) and (len(value), len(value[0])) != (users, 1)
