"""Limits in words: the one that is broken, and those that conflict."""

import math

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
    key = max(point.usage, key=lambda key: _excess(key, point.usage[key].max()))
    return _name(
        point.problem, key, point.usage[key]
    ), "missed" if key in LOWER_LIMITS else "exceeded"


def floor_conflict(problem: Keys) -> str | None:
    """If the floors alone break a cap or a power budget, that in words."""
    usage = power_usage(problem, np.broadcast_to(problem.min_power, problem.shape))
    for key, used in usage.items():
        if key != "min_power" and used.max() > 1 + relative_error(math.prod(problem.shape)):
            return (
                f"the power floors (min_power) alone exceed {_name(problem, key, used)} "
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


def _excess(key: str, used: float) -> float:
    return 1 - 1 / max(used, 1e-300) if key in LOWER_LIMITS else used - 1


def _name(problem: Keys, key: str, used: Array) -> str:
    index = used.argmax() % used.shape[-1]
    return (
        f"the {_NOUNS[key]} of user {problem.names[index]}" if key in _NOUNS else f"{key}[{index}]"
    )


def _of_users(problem: Keys, key: str, multipliers: Array, least: float) -> str:
    users = np.argsort(-multipliers, kind="stable")[: np.count_nonzero(multipliers > least)]
    named = ", ".join(problem.names[user] for user in np.sort(users[:_MOST_NAMES]))
    more = f" and {len(users) - _MOST_NAMES} more" if len(users) > _MOST_NAMES else ""
    plural = "s" * (len(users) > 1)
    return f"the {_NOUNS[key]}{plural} ({key}) of user{plural} {named}{more}"
