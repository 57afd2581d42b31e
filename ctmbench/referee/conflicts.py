"""Limits in words: the one that is broken, and those that conflict."""

import math
from typing import Any

import numpy as np

from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.keys import Keys
from ctmbench.model.values import Array
from ctmbench.referee.evaluation import LOWER_LIMITS, Evaluation, power_usage
from ctmbench.referee.hint import Hint
from ctmbench.referee.rounding import relative_error

_NOUNS = {
    "max_power": "power cap",
    "min_power": "power floor",
    "max_time": "deadline",
    "min_sinr": "SINR target",
}
_MOST_NAMES = 8
# A limit is named if its multiplier is this share of the whole.
_LEAST_SHARE = 1e-6


def worst_limit(point: Evaluation) -> tuple[str, str]:
    """The name of the limit that is most used, and what becomes of it beyond that."""
    limits, worst = worst_limits(point)
    return limits[worst]


def worst_limits(point: Evaluation) -> tuple[list[tuple[str, str]], Any]:
    """Every limit, as `worst_limit` gives it, and each problem's place in that list."""
    problem, limits, excesses = point.problem, [], []
    for key, used in point.usage.items():
        if problem.state_probabilities is not None:
            used = np.atleast_2d(used).max(axis=0)
        is_lower = key in LOWER_LIMITS
        fate = "missed" if is_lower else "exceeded"
        limits += [(_name(problem, key, index), fate) for index in range(used.shape[-1])]
        excesses.append(1 - 1 / np.maximum(used, 1e-300) if is_lower else used - 1)
    return limits, np.concatenate(excesses, axis=-1).argmax(axis=-1)


def excess_in_words(limit: tuple[str, str], violation: float) -> str:
    """By how much a limit, as `worst_limit` gives it, is broken."""
    excess = f"by {100 * violation:.3g}%" if violation < math.inf else "without end, at no power"
    return f"{' is '.join(limit)} {excess}"


def gap_in_words(tolerance: float, gap: float) -> str:
    """Why powers within the limits are not optimal."""
    return f"the gap is {gap:.3g}, above the tolerance {tolerance:g}"


def silence_in_words(problem: Keys, powers: Array) -> Any:
    """For each problem, who counts but has no power, which makes a cost infinite. Or else ""."""
    silent, where = powers == 0, ""
    if problem.state_probabilities is not None:
        silent, where = silent[problem.state_probabilities > 0].any(axis=0), " in some state"
    silent = silent & (problem.weights > 0)
    effect = "has no rate" if problem.cost.has_utility else "never finishes"

    def words(count: int, first: int) -> str:
        others = f" (and {count - 1} more)" * (count > 1)
        return f"user {problem.names[first]}{others} has no power{where}, so {effect}" * (count > 0)

    # However many the problems, they need few texts.
    codes = silent.sum(axis=-1) * problem.users + silent.argmax(axis=-1)
    kinds, places = np.unique(codes, return_inverse=True)
    texts = [words(*divmod(kind, problem.users)) for kind in kinds.tolist()]
    return np.array(texts, dtype=object)[places.reshape(codes.shape)]


def floor_conflict(problem: Keys) -> str | None:
    """If the floors alone break a cap or a power budget, that in words."""
    usage = power_usage(problem, np.broadcast_to(problem.min_power, problem.shape))
    for key, used in usage.items():
        if key != "min_power" and used.max() > 1 + relative_error(math.prod(problem.shape)):
            limit = _name(problem, key, used.argmax() % used.shape[-1])
            return (
                f"the power floors (min_power) alone exceed {limit} "
                f"by {100 * (used.max() - 1):.4g}%"
            )
    return None


def link_conflict(point: Evaluation, hint: Hint, factor: float) -> str:
    """Names the limits that carry a proof of infeasibility."""
    problem = point.problem
    given = {"max_time": hint.deadlines, "min_sinr": hint.min_sinr}
    by_user = {
        key: np.atleast_2d(multipliers * (point.usage[key] > 0)).sum(axis=0)
        for key, multipliers in given.items()
        if multipliers is not None and key in point.usage
    }
    budgets = np.zeros(0) if hint.time_budgets is None else hint.time_budgets.sum(axis=1)
    least = _LEAST_SHARE * (sum(map(np.sum, by_user.values())) + budgets.sum())
    limits = [
        _of_users(problem, key, own, least) for key, own in by_user.items() if own.max() > least
    ]
    limits += [f"time_budgets[{index}]" for index in np.flatnonzero(budgets > least)]
    powers = ["the power caps"]
    if "min_power" in point.usage and point.usage["min_power"].max() > 1 - 1e-3:
        powers.append("the power floors (min_power)")
    if hint.power_budgets is not None:
        prices = np.atleast_2d(hint.power_budgets).sum(axis=0)
        powers += [f"power_budgets[{index}]" for index in np.flatnonzero(prices > least)]
    present = problem.features & LINK_LIMITS
    eased = ["time limits"] * bool(present - {"min_sinr"}) + ["SINR targets"] * (
        "min_sinr" in present
    )
    growth = f"{100 * (factor - 1):.4g}%" if factor < 2 else f"a factor of {factor:.6g}"
    return (
        f"{' and '.join(limits)} cannot be met within {' and '.join(powers)}; "
        f"the {' and '.join(eased)} must be relaxed by at least {growth}"
    )


def _name(problem: Keys, key: str, index: Any) -> str:
    return (
        f"the {_NOUNS[key]} of user {problem.names[index]}" if key in _NOUNS else f"{key}[{index}]"
    )


def _of_users(problem: Keys, key: str, multipliers: Array, least: float) -> str:
    users = np.argsort(-multipliers, kind="stable")[: np.count_nonzero(multipliers > least)]
    named = ", ".join(problem.names[user] for user in np.sort(users[:_MOST_NAMES]))
    more = f" and {len(users) - _MOST_NAMES} more" if len(users) > _MOST_NAMES else ""
    plural = "s" * (len(users) > 1)
    return f"the {_NOUNS[key]}{plural} ({key}) of user{plural} {named}{more}"
