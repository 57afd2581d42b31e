"""What is proved about a problem, whoever answers it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctmbench.model.costs import CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_bound, relaxation_bound
from ctmbench.referee.evaluation import Evaluation, cost_of, evaluate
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
    with np.errstate(all="ignore"):
        # No cost is below its value at no time at all.
        floor = cost_of(problem, np.zeros(problem.users)) if custom else 0.0
        nothing = Certificate(floor if math.isfinite(floor) else -math.inf)
        if hint is None:
            return nothing
        if not isinstance(hint.infeasible, bool):
            hint = replace(hint, infeasible=hint.infeasible is np.True_)
        point = _point(problem, hint, known)
        if point is None:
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
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "fiu" or array.shape != shape or not array.size:
        return None
    return array.astype(np.float64) if array.min() >= 0 and array.max() < 1e100 else None


def _conflict(problem: Problem, hint: Hint, factor: float) -> str:
    """Names the limits that carry the proof."""
    deadlines = np.zeros(problem.users) if hint.deadlines is None else hint.deadlines
    deadlines = deadlines * (problem.max_time < math.inf)
    budgets = np.zeros(0) if hint.time_budgets is None else hint.time_budgets.sum(axis=1)
    least = 1e-6 * (deadlines.sum() + budgets.sum())
    limits = [f"time_budgets[{index}]" for index in np.flatnonzero(budgets > least)]
    culprits = np.argsort(-deadlines, kind="stable")[: np.count_nonzero(deadlines > least)]
    if len(culprits):
        named = ", ".join(problem.names[user] for user in np.sort(culprits[:8]))
        more = f" and {len(culprits) - 8} more" if len(culprits) > 8 else ""
        plural = "s" * (len(culprits) > 1)
        limits.insert(0, f"the deadline{plural} (max_time) of user{plural} {named}{more}")
    powers = ["the power caps"]
    if hint.power_budgets is not None:
        prices = np.atleast_2d(hint.power_budgets).sum(axis=0)
        powers += [f"power_budgets[{index}]" for index in np.flatnonzero(prices > least)]
    growth = f"{100 * (factor - 1):.4g}%" if factor < 2 else f"a factor of {factor:.6g}"
    return (
        f"{' and '.join(limits)} cannot be met within {' and '.join(powers)}; "
        f"the time limits must be relaxed by at least {growth}"
    )
