"""The best multipliers at one sample's point for a smooth cost, by a linear program."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

from ctmbench.model.costs import Quantity, weighted
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_lagrangian, scale_of
from ctmbench.referee.boxes import cost_box
from ctmbench.referee.evaluation import Evaluation, is_average, mean, power_chances
from ctmbench.referee.hint import Hints
from ctmbench.referee.lagrangian import Lagrangian
from ctmbench.referee.minorants import own_shares

# A charge on each multiplier. Where limits leave no room, they could grow at no cost to the
# program, and the bound would lose their rounding.
_PENALTY = 1e-9


class _Columns:
    """The program's variables: each one's gradient, its value, and its place in a hint.

    The values are those of the limits as they stand, use − 1. The referee's ln(use) is no less.
    """

    def __init__(self, point: Evaluation) -> None:
        self.point = point
        self.slopes: list[Array] = []
        self.values: list[float] = []
        self.places: list[tuple[Array, Array]] = []
        self.top_sets: list[tuple[range, float]] = []

    def add(self, quantity: Quantity, target: Array, shares: Array, limit: float = 1) -> None:
        """A limit on the sum of these shares, which are in each state if they have that axis."""
        self._add(quantity, shares, target, shares, limit)

    def add_power_budget(self, target: Array, place: tuple[int, ...], row: Array) -> None:
        point, shares = self.point, np.zeros_like(target)
        parts = row * point.powers * power_chances(point.batch)
        if target.shape[1] > 1:
            parts[:, np.arange(parts.shape[1]) != place[1]] = 0
        shares[place] = parts.sum()
        self._add("power", parts, target, shares, 1)

    def _add(
        self, quantity: Quantity, parts: Array, target: Array, shares: Array, limit: float
    ) -> None:
        lagrangian = Lagrangian(self.point)
        lagrangian.add_slope(quantity, parts, of_means=parts.shape[1] == 1)
        self.slopes.append(np.subtract(*lagrangian.slope_parts()).ravel())
        self.values.append(float(shares.sum()) - limit)
        self.places.append((target, shares))


def best_hints(point: Evaluation) -> Hints:
    """The hint at this point that gives the highest bound."""
    columns, hint = _limit_columns(point)
    scale = scale_of(point)
    on = point.powers.ravel() > 0
    own = np.subtract(*cost_lagrangian(point, hint).slope_parts()).ravel()[on]
    if not columns.values or not np.isfinite(own).all():
        return hint
    # Maximise values·y + Σ fall_j, where fall_j ≤ slope_j(y) × either edge of the box.
    slopes, count, size = np.array(columns.slopes).T[on], len(columns.values), int(on.sum())
    edges = [np.maximum(edge.ravel()[on], -1e3) for edge in cost_box(point, point.cost + scale)]
    rows = [np.hstack([-edge[:, None] * slopes, np.eye(size)]) for edge in edges]
    limits = [edge * own for edge in edges]
    for members, order in columns.top_sets:
        block = np.zeros((len(members), count + size))
        block[:, members] = np.eye(len(members)) - 1 / order
        rows.append(block)
        limits.append(np.zeros(len(members)))
    result = linprog(
        -np.concatenate([np.subtract(columns.values, _PENALTY), np.ones(size)]),
        np.vstack(rows),
        np.concatenate(limits),
        bounds=[(0, 1e9)] * count + [(None, None)] * size,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.x is not None:
        for (target, shares), amount in zip(columns.places, result.x[:count], strict=True):
            target += max(amount, 0) * shares
    return hint


def _limit_columns(point: Evaluation) -> tuple[_Columns, Hints]:
    batch, columns, usage = point.batch, _Columns(point), point.usage
    caps = np.zeros((1, 1, batch.users))
    links = {x.part: np.zeros_like(point.powers if x.is_floor else caps) for x in USER_LIMITS}
    each = [(limit.key, limit.quantity, links[limit.part]) for limit in USER_LIMITS]
    if is_average(batch):
        each.append(("max_power", "power", caps))
    for key, quantity, target in each:
        for place in np.flatnonzero(usage.get(key, 0)):
            shares = np.zeros_like(target)
            shares.flat[place] = usage[key].flat[place]
            columns.add(quantity, target, shares)

    time_budgets, unit = np.zeros((1, len(batch.time_budgets), batch.users)), np.eye(batch.users)
    for index, budget in enumerate(batch.time_budgets):
        target = time_budgets[:, index : index + 1]
        used = weighted(budget.coefficients, mean(batch, point.times)) / budget.limit
        cost = budget.cost.simplified(int(np.count_nonzero(used)))
        if cost.aggregate in ("max", "top"):
            first = len(columns.values)
            for user in np.flatnonzero(used):
                columns.add("time", target, used * unit[user], 1 / cost.order)
            columns.top_sets.append((range(first, len(columns.values)), cost.order))
        elif used.any():
            shares = own_shares(cost, used)
            columns.add("time", target, shares * usage["time_budgets"][0, 0, index] / shares.sum())

    rows = batch.budget_rows
    power_budgets = np.zeros((*usage["max_power"].shape[:-1], len(rows)))
    for entry in np.ndindex(power_budgets.shape):
        columns.add_power_budget(power_budgets, entry, rows[entry[-1]])
    parts: dict[str, Any] = {"time_budgets": time_budgets, "power_budgets": power_budgets}
    parts |= links
    return columns, Hints(point.powers, caps=caps, **parts)
