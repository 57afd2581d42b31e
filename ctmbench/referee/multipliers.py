"""The best multipliers at a point for a smooth cost, by a linear program."""

import math

import numpy as np
from scipy.optimize import linprog

from ctmbench.model.limits import budget_rows
from ctmbench.model.values import Array
from ctmbench.referee.bound import Tangent, cost_box, cost_tangent, power_chances
from ctmbench.referee.evaluation import Evaluation, weighted
from ctmbench.referee.hint import Hint
from ctmbench.referee.minorants import slopes_of


class _Columns:
    """The program's variables: each one's gradient, its value, and its place in a hint."""

    def __init__(self, point: Evaluation) -> None:
        self.point = point
        self.slopes: list[Array] = []
        self.values: list[float] = []
        self.places: list[tuple[Array, Array]] = []
        self.top_sets: list[tuple[range, float]] = []

    def add(self, tangent: Tangent, target: Array, shares: Array) -> None:
        self.slopes.append(tangent.slope(self.point).ravel())
        self.values.append(float(shares.sum()) + tangent.offset)
        self.places.append((target, shares))

    def add_times(self, target: Array, shares: Array, offset: float) -> None:
        chances = self.point.problem.state_probabilities
        slopes = shares / self.point.mean_times * (1 if chances is None else chances[:, None])
        self.add(Tangent(weighted(slopes, self.point.times), offset=offset), target, shares)

    def add_powers(self, target: Array, place: tuple[int, ...], row: Array) -> None:
        point, shares = self.point, np.zeros_like(target)
        parts = row * point.powers * power_chances(point.problem)
        if len(place) == 2:
            parts[np.arange(len(parts)) != place[0]] = 0
        shares[place] = parts.sum()
        self.add(Tangent(np.zeros_like(parts), parts, -1), target, shares)


def best_hint(point: Evaluation) -> Hint:
    """The hint at this point that gives the highest bound."""
    columns, hint = _limit_columns(point)
    scale = abs(point.cost) or 1.0
    on = point.powers.ravel() > 0
    own = cost_tangent(point, hint).slope(point).ravel()[on] / scale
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
        -np.concatenate([columns.values, np.ones(size)]),
        np.vstack(rows),
        np.concatenate(limits),
        bounds=[(0, 1e9)] * count + [(None, None)] * size,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if result.x is not None:
        for (target, shares), amount in zip(columns.places, result.x[:count], strict=True):
            target += max(amount, 0) * shares
    return hint


def _limit_columns(point: Evaluation) -> tuple[_Columns, Hint]:
    problem, columns, unit = point.problem, _Columns(point), np.eye(point.problem.users)
    deadlines, caps = np.zeros(problem.users), np.zeros(problem.users)
    time_budgets = np.zeros((len(problem.time_budgets), problem.users))
    for user in np.flatnonzero(problem.max_time < math.inf):
        used = point.mean_times[user] / problem.max_time[user]
        columns.add_times(deadlines, used * unit[user], -1)
    for budget, target in zip(problem.time_budgets, time_budgets, strict=True):
        used = weighted(budget.coefficients, point.mean_times) / budget.limit
        cost = budget.cost.simplified(int(np.count_nonzero(used)))
        if cost.kind in ("sum", "norm"):
            columns.add_times(target, slopes_of(cost, used) * used, -1)
            continue
        first = len(columns.values)
        for user in np.flatnonzero(used):
            columns.add_times(target, used * unit[user], -1 / cost.order)
        columns.top_sets.append((range(first, len(columns.values)), cost.order))

    rows = budget_rows(problem.power_budgets, problem.users)
    power_budgets = np.zeros((*point.limited_powers.shape[:-1], len(rows)))
    for place in np.ndindex(power_budgets.shape):
        columns.add_powers(power_budgets, place, rows[place[-1]])
    if point.limited_powers.shape != problem.shape:
        for user in np.flatnonzero(problem.needed):
            columns.add_powers(caps, (int(user),), unit[user] / problem.max_power)
    return columns, Hint(point.powers, None, deadlines, time_budgets, caps, power_budgets)
