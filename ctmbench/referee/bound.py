"""Proofs. A Lagrangian is convex in the log powers, so it lies above its tangent plane at any
point, and that plane's least value over a box that holds an optimum is a lower bound."""

import math
from dataclasses import dataclass

import numpy as np

from ctmbench.model.costs import CustomCost
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.evaluation import Evaluation, weighted
from ctmbench.referee.hint import Hint
from ctmbench.referee.minorants import custom_ceilings, minorant, slopes_of

# Taken off a bound, per unit of the terms that were summed to form it.
ROUNDING = 1e-14


@dataclass(slots=True)
class Tangent:
    """A sum of terms linear in the times and in the powers, at one point.

    `on_times` and `on_powers` are each time's and power's part of it, `offset` the constant.
    """

    on_times: Array
    on_powers: Array | float = 0.0
    offset: float = 0.0

    def slope(self, point: Evaluation) -> Array:
        """The gradient by the log powers."""
        return point.gradient(self.on_times) + self.on_powers

    def least(self, point: Evaluation, box: tuple[Array, Array]) -> float:
        """The least value of the tangent plane over the box."""
        slope = self.slope(point)
        # A user who is off has a slope of 0 and an endless box.
        fall = float(np.minimum(slope * box[0], slope * box[1]).sum(where=slope != 0))
        size = float((self.on_times + self.on_powers).sum())
        least = size + self.offset + fall - ROUNDING * (size + abs(self.offset))
        # Whatever overflowed on the way proves nothing.
        return least if math.isfinite(least) else -math.inf


def cost_bound(point: Evaluation, hint: Hint) -> float:
    """A lower bound on the cost of all powers within the limits."""
    tangent = cost_tangent(point, hint)
    scale = abs(point.cost) or 1.0
    _add_time_limits(tangent, point, hint, scale)
    _add_power_limits(tangent, point, hint, scale)
    # The box holds all powers that cost at most this. If none of them is feasible, it is a bound.
    most = point.cost + scale
    return min(most, tangent.least(point, cost_box(point, most)))


def relaxation_bound(point: Evaluation, hint: Hint) -> float:
    """A lower bound on the factor by which the time limits must grow, together, to be met."""
    tangent = Tangent(np.zeros_like(point.times))
    _add_time_limits(tangent, point, hint, 1.0)
    allowed, tangent.offset = -tangent.offset, 0.0
    if not 0 < allowed < math.inf:
        return 0.0
    _add_power_limits(tangent, point, hint, 1.0)
    most = 2 * max(used for used, _ in point.time_usage())
    box = _box(point, most * _limit_ceilings(point.problem) / _chances(point.problem))
    return min(most, tangent.least(point, box) / allowed * (1 - ROUNDING))


def cost_tangent(point: Evaluation, hint: Hint) -> Tangent:
    """A function of the times that lies below the cost."""
    problem, chances = point.problem, point.problem.state_probabilities
    if chances is None or problem.expectation == "cost-of-mean":
        slopes, offset = _below_cost(problem, point.mean_times, hint.cost)
        return Tangent(weighted(slopes * _chances(problem), point.times), offset=offset)
    tangent = Tangent(np.zeros_like(point.times))
    for state in np.flatnonzero(chances):
        shares = None if hint.cost is None else hint.cost[state]
        slopes, offset = _below_cost(problem, point.times[state], shares)
        tangent.on_times[state] = weighted(chances[state] * slopes, point.times[state])
        tangent.offset += chances[state] * offset
    return tangent


def cost_box(point: Evaluation, most: float) -> tuple[Array, Array]:
    """Steps in the log powers, down and up, that reach all feasible powers of at most this cost."""
    problem, chances = point.problem, _chances(point.problem)
    if not isinstance(problem.cost, CustomCost):
        ceilings = most / (problem.weights * chances)
    else:
        values = weighted(problem.weights, point.mean_times)
        if isinstance(chances, float) or problem.expectation == "cost-of-mean":
            ceilings = custom_ceilings(problem.cost, values, most, 1) / chances
        else:
            ceilings = np.array(
                [custom_ceilings(problem.cost, values, most, p) for (p,) in chances]
            )
        ceilings = ceilings / problem.weights
    if problem.timed.any():
        ceilings = np.minimum(ceilings, _limit_ceilings(problem) / chances)
    return _box(point, ceilings)


def _below_cost(problem: Problem, times: Array, shares: Array | None) -> tuple[Array, float]:
    """Slopes on the times, and an offset."""
    cost, weights = problem.cost, problem.weights
    if cost == "sum":
        return weights, 0.0
    values = weighted(weights, times)
    if isinstance(cost, CustomCost):
        slopes = np.where(weights > 0, cost.gradient(values.copy()), 0.0)
        if not (slopes >= 0).all():
            return 0 * weights, -math.inf
        return slopes * weights, float(cost.value(values.copy())) - float(slopes @ values)
    cost = cost.simplified(int(np.count_nonzero(weights)))
    if shares is None or cost == "sum":
        shares = slopes_of(cost, values) * values
    slopes, price = minorant(cost, shares, values)
    return (slopes * weights / price if price > 0 else 0 * weights), 0.0


def _add_time_limits(tangent: Tangent, point: Evaluation, hint: Hint, scale: float) -> None:
    problem = point.problem
    if hint.deadlines is None and hint.time_budgets is None:
        return
    slopes = np.zeros(problem.users)
    if hint.deadlines is not None:
        due = problem.max_time < math.inf
        slopes[due] = scale * hint.deadlines[due] / point.mean_times[due]
        tangent.offset -= float(slopes[due] @ problem.max_time[due])
    if hint.time_budgets is not None:
        for budget, shares in zip(problem.time_budgets, hint.time_budgets, strict=True):
            cost = budget.cost.simplified(int(np.count_nonzero(budget.coefficients)))
            values = weighted(budget.coefficients, point.mean_times)
            own, price = minorant(cost, scale * shares, values)
            slopes += own * budget.coefficients
            tangent.offset -= price * budget.limit
    tangent.on_times = tangent.on_times + weighted(slopes * _chances(problem), point.times)


def _add_power_limits(tangent: Tangent, point: Evaluation, hint: Hint, scale: float) -> None:
    if hint.caps is None and hint.power_budgets is None:
        return
    problem, powers = point.problem, point.limited_powers
    slopes = np.zeros_like(powers)
    if hint.caps is not None:
        slopes += np.where(powers > 0, scale * hint.caps / powers, 0)
        tangent.offset -= float((slopes * problem.max_power).sum())
    if hint.power_budgets is not None:
        rows = budget_rows(problem.power_budgets, problem.users)
        used = powers @ rows.T
        prices = np.where(used > 0, scale * hint.power_budgets / used, 0)
        slopes += prices @ rows
        tangent.offset -= float(prices.sum())
    tangent.on_powers = slopes * point.powers * power_chances(problem)


def power_chances(problem: Problem) -> Array | float:
    """The weight of each state's power in a power limit."""
    return _chances(problem) if problem.power_limit == "average" else 1.0


def _chances(problem: Problem) -> Array | float:
    chances = problem.state_probabilities
    return 1.0 if chances is None else chances[:, None]


def _limit_ceilings(problem: Problem) -> Array:
    """The longest mean time that the limits allow: every cost is at least each of its terms."""
    ceilings = problem.max_time
    for budget in problem.time_budgets:
        ceilings = np.minimum(ceilings, budget.limit / budget.coefficients)
    return ceilings


def _box(point: Evaluation, ceilings: Array) -> tuple[Array, Array]:
    """Below the box, a user would take longer than its ceiling even without interference."""
    problem, links = point.problem, point.links
    nats = np.minimum(problem.time_constants / ceilings, 700)
    down = np.log(np.expm1(nats) / (links.snr * links.best_attenuation))
    return down, np.log(problem.max_power / (point.powers * power_chances(problem)))
