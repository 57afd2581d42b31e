"""What the two choices of variables share."""

from abc import ABC, abstractmethod

import numpy as np

from ctmbench.backends.smooth.functions import Mask, SmoothFunction
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array


class Form(ABC):
    """A choice of variables, and the problem's functions of them. See `SmoothProgram`."""

    start: Array
    lower: Array
    upper: Array
    curved: Mask
    """The variables that do not enter linearly."""
    objective: SmoothFunction
    constraints: list[SmoothFunction]

    @abstractmethod
    def log_powers(self, variables: Array) -> Array:
        """ln(power / max_power), flat."""

    def move_to(self, variables: Array) -> None:  # noqa: B027
        """Does the work that its functions share."""


def power_rows(scaled: ScaledProblem) -> Array:
    """The power limits that are not bounds: each row times the flat powers is at most 1."""
    states, users = scaled.direct.shape
    if scaled.average_power:
        limits = np.vstack([np.eye(users), scaled.power_budgets])
        return np.hstack([chance * limits for chance in scaled.probabilities])
    rows = np.kron(np.eye(states), scaled.power_budgets).astype(float)
    if scaled.min_power is None:
        return rows
    # Solvers refuse bounds that cross, so a cap below its floor is a limit that they cannot meet.
    return np.vstack([rows, np.eye(states * users)[np.tile(scaled.min_power > 1, states)]])


def power_bounds(scaled: ScaledProblem) -> tuple[Array, Array]:
    """On the flat powers. Caps on average power are rows, which bounds would only repeat."""
    floors = np.zeros(scaled.direct.size)
    if scaled.min_power is not None:
        floors = np.tile(scaled.min_power, len(scaled.states))
    return floors, np.where(scaled.average_power | (floors > 1), np.inf, 1.0)


def first_log_powers(scaled: ScaledProblem, powers: Array | None) -> Array:
    """The given powers where they are positive, and else the most that each user's limits share."""
    budgets = scaled.power_budgets
    loads = ((budgets > 0) * budgets.sum(axis=1, keepdims=True)).max(axis=0, initial=1.0)
    even = np.tile(-np.log(loads), (len(scaled.states), 1))
    if powers is None:
        return even.ravel()
    given = scaled.log_powers(powers)
    return np.where(np.isfinite(given), np.minimum(given, scaled.max_log_powers), even).ravel()
