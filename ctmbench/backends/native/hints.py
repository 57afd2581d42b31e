"""Hands the core's multipliers to the referee, for the users and states of the whole problem."""

from typing import Any

import numpy as np

from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hints, part_shapes


def spread_hints(scaled: ScaledBatch, powers: Array, found: dict[str, Array]) -> Hints:
    """`found` are by the part of a hint, with a row for each state or time budget that has one."""
    batch = scaled.batch
    parts: dict[str, Any] = {}
    for name, values in found.items():
        if name == "power_budgets":
            own = values.reshape(len(values), -1, len(scaled.budget_numbers))
            values = np.zeros((*own.shape[:2], len(batch.power_budgets)))
            values[..., scaled.budget_numbers] = own
        else:
            values = scaled.spread(values)
        if name == "time_budgets":
            parts[name] = np.zeros((len(values), len(batch.time_budgets), batch.users))
            parts[name][:, [budget.number for budget in scaled.time_budgets]] = values
        elif scaled.states is not None and len(part_shapes(batch)[name]) == 2:
            parts[name] = scaled.spread_states(values)
        else:
            parts[name] = values
    return Hints(powers, **parts)
