"""Of the many powers that may be optimal for `max` or `max-min-sinr`, finds the least.

The interior-point method ends in the middle of them. This asks each user for the lowest SINR that
the optimum and the limits allow it, and takes the least powers for those SINRs.
"""

from dataclasses import replace

import numpy as np

from ctmbench.backends.base import Answer
from ctmbench.backends.native import least
from ctmbench.backends.native.run import SETTLED, NativeRun
from ctmbench.kernels import Channel
from ctmbench.model.limits import TimeBudget
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# A user with a larger multiplier is at a limit, so it has nothing to give.
_BINDING = 1e-5
# The tolerance of the least powers, which takes them to the limit of rounding.
_ROUNDING = 1e-12
# Halvings of the log factor by which times are stretched, from e^40 to within 1e-12.
_LONGEST_STRETCH, _HALVINGS = 40.0, 45


def lowered(scaled: ScaledProblem, run: NativeRun, answer: Answer) -> Answer:
    """The same answer where it is unique, or where states can trade against each other."""
    is_by_state = len(scaled.states) == 1 or (scaled.mean_of_cost and not scaled.average_power)
    if answer.claim != "optimal" or not is_by_state or _is_unique(scaled, answer):
        return answer
    start, channel = scaled.log_powers(np.asarray(answer.powers)), Channel(scaled, False)
    channel.move_to(start)
    found = []
    for state, sinr in enumerate(np.exp(channel.log_sinr)):
        targets = scaled.spread_users(_lowest_sinr(scaled, sinr)[None])[0]
        wishes = {"cost": least.Wish("inverse_sinr", targets, True)}
        found.append(least.find(scaled, run, wishes, _ROUNDING, start, state=state))
        if found[-1].stop not in SETTLED or found[-1].method.level > 1 + _ROUNDING:
            return answer
    powers = scaled.floored_powers(np.array([each.log_powers for each in found]))
    return replace(answer, powers=powers, iterations=run.monitor.iterations)


def _is_unique(scaled: ScaledProblem, answer: Answer) -> bool:
    hint = answer.hint
    assert hint is not None
    budgets = None if hint.time_budgets is None else hint.time_budgets.sum(axis=0)
    parts = (hint.cost, hint.deadlines, hint.min_sinr, budgets)
    total = sum((part for part in parts if part is not None), np.zeros(scaled.problem.shape))
    return bool(total[..., scaled.users].min() > _BINDING)


def _lowest_sinr(scaled: ScaledProblem, sinr: Array) -> Array:
    """In one state, where these SINRs are optimal."""
    constants, weights = scaled.time_constants, scaled.weights
    times = constants / np.log1p(sinr)
    with np.errstate(divide="ignore", invalid="ignore"):
        if scaled.cost.quantity == "time":
            lowest = np.expm1(constants * weights / (weights * times).max())
        else:
            lowest = weights / (weights / sinr).max()
        if scaled.min_sinr is not None:
            lowest = np.maximum(lowest, scaled.min_sinr)
        if len(scaled.states) > 1:
            # Their time limits are on means, which this state cannot spend alone.
            return np.where(scaled.problem.timed[scaled.users], sinr, lowest)
        longest = np.minimum(constants / np.log1p(lowest), scaled.max_time)
        return np.expm1(constants / _stretched(times, longest, scaled.time_budgets))


def _stretched(times: Array, longest: Array, budgets: tuple[TimeBudget, ...]) -> Array:
    """Lengthens the times together towards the longest, each until a budget on it is full."""
    for budget in budgets:
        if budget.cost.aggregate == "max":
            longest = np.minimum(longest, budget.limit / budget.coefficients)
    left = [budget for budget in budgets if budget.cost.aggregate != "max"]
    longest = np.maximum(longest, times)
    while left:
        rooms = [_room(budget, times, longest) for budget in left]
        times = np.minimum(times * min(rooms), longest)
        longest = np.where(left.pop(int(np.argmin(rooms))).coefficients > 0, times, longest)
    return longest


def _room(budget: TimeBudget, times: Array, longest: Array) -> float:
    """The greatest factor, at least 1, by which this budget lets the times grow."""
    low, high = 0.0, _LONGEST_STRETCH
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        used = budget.cost.of(budget.coefficients, np.minimum(times * np.exp(middle), longest))
        low, high = (middle, high) if used < budget.limit * (1 - _ROUNDING) else (low, middle)
    return float(np.exp(low))
