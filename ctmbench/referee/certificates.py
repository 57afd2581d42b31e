"""What is proved about a problem, whoever answers it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ctmbench.model.costs import CustomCost, weighted
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.bound import cost_bound, relaxation_bound
from ctmbench.referee.conflicts import floor_conflict, link_conflict
from ctmbench.referee.custom import broken_promise
from ctmbench.referee.evaluation import Evaluation, evaluate, is_mean_of_costs, mean, possible
from ctmbench.referee.hint import Hint, SearchHint
from ctmbench.referee.rate_bound import NOT_BOUNDED
from ctmbench.referee.rounding import GREATEST_MULTIPLIER, GREATEST_POWER, TINY
from ctmbench.referee.tree import greatest_sum_rate

OUT_OF_TIME = "the proof ran out of time"
# Where the SINR targets come from quadrature, a smaller conflict than this could be its error.
_LEAST_CONFLICT = 1e-9


@dataclass(frozen=True, slots=True)
class Certificate:
    """A lower bound on the cost and, for limits that conflict, the proof's findings."""

    lower_bound: float
    relaxation: float | None = None
    conflict: str = ""
    """Empty unless the problem is infeasible."""
    obstacle: str = ""
    """What kept the proof from being made."""
    remark: str = ""
    """Why a bound that holds may be far from the optimum."""

    def best(self, other: "Certificate") -> "Certificate":
        """The stronger of two certificates for one problem. A broken promise voids both."""
        pair = (self, other)
        for proof in pair:
            if proof.obstacle not in ("", OUT_OF_TIME) and not (self.conflict or other.conflict):
                return proof
        best = max(pair, key=lambda proof: (proof.lower_bound, proof.relaxation or 0))
        return replace(best, obstacle=self.obstacle or other.obstacle)


def prove(problem: Problem, hint: Hint | None, known: Evaluation | None = None) -> Certificate:
    """Whatever the hint proves. `known` is the evaluation of its powers, if there is one."""
    with np.errstate(all="ignore"):
        if "min_power" in problem.features and (conflict := floor_conflict(problem)):
            return Certificate(math.inf, None, conflict)
        if not problem.cost.is_convex:
            return _for_sum_rate(problem, hint, known)
        try:
            proof = None if hint is None else _from_hint(problem, hint, known)
        except TimeoutError:
            return unproved(problem, OUT_OF_TIME)
        return proof or unproved(problem)


def unproved(problem: Problem, obstacle: str = "") -> Certificate:
    """What holds without a hint: no cost is below its value where every quantity is 0."""
    cost = problem.cost
    if not isinstance(cost, CustomCost):
        return Certificate(0.0, obstacle=obstacle)
    with np.errstate(all="ignore"):
        if broken := broken_promise(cost, problem.weights * problem.time_constants):
            return Certificate(-math.inf, obstacle=broken)
        floor = float(cost.of(problem.weights, np.zeros(problem.users)))
    return Certificate(floor if math.isfinite(floor) else -math.inf, obstacle=obstacle)


def _for_sum_rate(problem: Problem, hint: Hint | None, known: Evaluation | None) -> Certificate:
    if hint is not None and _claims_conflict(hint):
        # Whether the limits conflict does not depend on the cost, and they are convex.
        proof = prove(problem.replace(cost="sum", weights=0), hint)
        if proof.conflict:
            return proof
    if keys := sorted(problem.features & NOT_BOUNDED):
        return unproved(problem, f"there is no bound on the sum rate with {' or '.join(keys)}")
    tree, remark = (hint.tree, str(hint.remark)) if isinstance(hint, SearchHint) else (None, "")
    most, is_whole = greatest_sum_rate(problem, tree)
    obstacle = "" if is_whole else OUT_OF_TIME
    if not problem.weights.any():
        return Certificate(math.inf)
    if (
        most <= 0
        and hint is not None
        and (powers := _numbers(hint.powers, problem.shape)) is not None
    ):
        # No powers keep the limits exactly, so any number is a bound. These may within rounding.
        most = float(1 / (known or evaluate(problem, powers)).cost)
    return Certificate(1 / most if TINY < most < 1 / TINY else 0.0, None, "", obstacle, remark)


def _claims_conflict(hint: Hint) -> bool:
    return hint.infeasible is True or hint.infeasible is np.True_


def _from_hint(problem: Problem, hint: Hint, known: Evaluation | None) -> Certificate | None:
    infeasible = _claims_conflict(hint)
    point = _point(problem, hint, infeasible, known)
    if point is None:
        return None
    hint = _sanitised(point, hint)
    if infeasible:
        factor = relaxation_bound(point, hint)
        if not 1 + _LEAST_CONFLICT * (point.links.other_rules is not None) < factor < math.inf:
            return None
        return Certificate(math.inf, factor, link_conflict(point, hint, factor))
    if not math.isfinite(point.cost):
        return None
    if not isinstance(problem.cost, CustomCost):
        bound = float(cost_bound(point, hint))
        return Certificate(bound) if 0 < bound < math.inf else None

    from ctmbench.referee.multipliers import best_hint

    times = (
        point.times[possible(problem).ravel()]
        if is_mean_of_costs(problem)
        else [mean(problem, point.times)]
    )
    for row in times:
        if broken := broken_promise(problem.cost, weighted(problem.weights, row)):
            return Certificate(-math.inf, obstacle=broken)
    bound = float(cost_bound(point, best_hint(point)))
    return unproved(problem).best(Certificate(bound)) if math.isfinite(bound) else None


def _point(
    problem: Problem, hint: Hint, infeasible: bool, known: Evaluation | None
) -> Evaluation | None:
    """The hint's powers with exactly the users that matter switched on, if that can be done.

    Switching the others off harms no one, so a bound without them holds with them.
    """
    on = problem.needed
    if infeasible:
        on = problem.timed | (problem.min_sinr > 0) | (problem.min_power > 0)
    if problem.state_probabilities is not None:
        on = on & possible(problem)
    if known is None or known.powers[~on].any():
        powers = _numbers(hint.powers, problem.shape)
        if powers is None or (powers / problem.max_power).max() > GREATEST_POWER:
            return None
        known = evaluate(problem, powers * on + 0.0)
    return known if known.powers[on].all() else None


def _sanitised(point: Evaluation, hint: Hint) -> Hint:
    """The hint without any part that is negative, not finite or of the wrong shape."""
    problem, each = point.problem, (point.problem.users,)
    shapes = {
        "cost": problem.shape if is_mean_of_costs(problem) else each,
        "deadlines": each,
        "min_sinr": problem.shape,
        "time_budgets": (len(problem.time_budgets), problem.users),
        "caps": each,
        "power_budgets": np.shape(point.usage.get("power_budgets", ())),
    }
    parts: dict[str, Any] = {k: _numbers(getattr(hint, k), shape) for k, shape in shapes.items()}
    return Hint(point.powers, **parts)


def _numbers(values: Any, shape: tuple[int, ...]) -> Array | None:
    if values is None:
        return None
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "fiu" or array.shape != shape or not array.size:
        return None
    array = array.astype(np.float64)
    return array if array.min() >= 0 and array.max() < GREATEST_MULTIPLIER else None
