"""What is proved about a problem, whoever answers it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_bound, relaxation_bound
from ctmbench.referee.evaluation import Evaluation, evaluate
from ctmbench.referee.hint import Hint


@dataclass(frozen=True, slots=True)
class Certificate:
    """A lower bound on the cost and, for limits that conflict, the proof's findings."""

    lower_bound: float
    relaxation: float | None = None
    conflict: str = ""

    def best(self, other: "Certificate") -> "Certificate":
        """The stronger of two certificates for one problem."""
        return max(self, other, key=lambda proof: (proof.relaxation or 0, proof.lower_bound))


def prove(problem: Problem, hint: Hint | None, known: Evaluation | None = None) -> Certificate:
    """Whatever the hint proves. `known` is the evaluation of its powers, if there is one."""
    custom = isinstance(problem.cost, CustomCost)
    nothing = Certificate(-math.inf if custom else 0.0)
    with np.errstate(all="ignore"):
        point = None if hint is None else _point(problem, hint, known)
        if hint is None or point is None:
            return nothing
        hint = _sanitised(point, hint)
        if hint.infeasible:
            factor = relaxation_bound(point, hint)
            if not factor > 1:
                return nothing
            return Certificate(math.inf, factor, _conflict(problem, hint, factor))
        if not math.isfinite(point.cost):
            return nothing
        if custom:
            from ctmbench.referee.multipliers import best_hint

            hint = best_hint(point)
        bound = cost_bound(point, hint)
    return Certificate(bound) if bound > nothing.lower_bound else nothing


def _point(problem: Problem, hint: Hint, known: Evaluation | None) -> Evaluation | None:
    """The hint's powers with exactly the users that matter switched on, if that can be done.

    Switching the others off harms no time, so a bound without them holds with them.
    """
    on = problem.timed if hint.infeasible else problem.needed
    if problem.state_probabilities is not None:
        on = on & (problem.state_probabilities > 0)[:, None]
    if known is None or known.powers[~on].any():
        powers = _numbers(hint.powers, problem.shape)
        if powers is None:
            return None
        known = evaluate(problem, powers * on)
    times = known.times[on]
    return known if times.min(initial=1) > 0 and times.max(initial=0) < math.inf else None


def _sanitised(point: Evaluation, hint: Hint) -> Hint:
    """The hint without any part that is negative, not finite or of the wrong shape."""
    problem = point.problem
    parts = ("cost", "deadlines", "time_budgets", "caps", "power_budgets")
    if all(getattr(hint, part) is None for part in parts):
        return hint
    each = (problem.users,)
    return replace(
        hint,
        cost=_numbers(hint.cost, problem.shape if problem.expectation == "mean-of-cost" else each),
        deadlines=_numbers(hint.deadlines, each),
        time_budgets=_numbers(hint.time_budgets, (len(problem.time_budgets), problem.users)),
        caps=_numbers(hint.caps, each),
        power_budgets=_numbers(
            hint.power_budgets, (*point.limited_powers.shape[:-1], len(problem.power_budgets))
        ),
    )


def _numbers(values: Any, shape: tuple[int, ...]) -> Array | None:
    if values is None:
        return None
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        return None
    fits = array.shape == shape and array.size and array.min() >= 0 and array.max() < 1e100
    return array if fits else None


def _conflict(problem: Problem, hint: Hint, factor: float) -> str:
    """Names the limits that carry the proof."""
    deadlines = np.zeros(problem.users) if hint.deadlines is None else hint.deadlines
    deadlines = deadlines * (problem.max_time < math.inf)
    budgets = np.zeros(0) if hint.time_budgets is None else hint.time_budgets.sum(axis=1)
    least = 1e-6 * (deadlines.sum() + budgets.sum())
    limits = [f"time_budgets[{index}]" for index in np.flatnonzero(budgets > least)]
    users = [
        problem.names[i] for i in np.argsort(-deadlines, kind="stable") if deadlines[i] > least
    ]
    if users:
        more = f" and {len(users) - 8} more" if len(users) > 8 else ""
        plural = "s" * (len(users) > 1)
        limits.insert(
            0, f"the deadline{plural} (max_time) of user{plural} {', '.join(users[:8])}{more}"
        )
    powers = ["the power caps"]
    if hint.power_budgets is not None:
        prices = np.atleast_2d(hint.power_budgets).sum(axis=0)
        powers += [f"power_budgets[{index}]" for index in np.flatnonzero(prices > least)]
    return (
        f"{' and '.join(limits)} cannot be met within {' and '.join(powers)}; the time limits "
        f"must be relaxed by at least {100 * (factor - 1):.4g}% (a factor of {factor:.9g})"
    )
