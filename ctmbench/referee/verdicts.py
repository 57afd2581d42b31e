"""From powers and a certificate to a status."""

import math
from typing import Any

import numpy as np

from ctmbench.errors import InputError
from ctmbench.model import sampling
from ctmbench.model.costs import Cost
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, subscript
from ctmbench.referee.certificates import Certificate
from ctmbench.referee.conflicts import excess_in_words, gap_in_words, silence_in_words, worst_limit
from ctmbench.referee.evaluation import Evaluation, evaluate
from ctmbench.referee.rounding import GREATEST_POWER
from ctmbench.referee.solution import Solution, Status

_LARGE_QUADRATURE_ERROR = 1e-3
# A true error of 1% is to be reported, and the estimate may fall a little short of it.
_LARGE_OUTAGE_ERROR = 0.0075


def examine(problem: Problem, powers: Any) -> Evaluation:
    """Evaluates anyone's powers."""
    with np.errstate(all="ignore"):
        return evaluate(problem, checked_powers(problem, powers))


def checked_powers(problem: Problem, powers: Any) -> Array:
    """A copy in the problem's shape. Raises `InputError` for what cannot be its powers."""
    try:
        array = np.asarray(powers)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError("the powers are not an array of real numbers")
    one_row = array.shape in ((problem.users,), (1, problem.users)) and len(problem.shape) == 2
    if array.shape != problem.shape and not one_row:
        raise InputError(f"the powers have the shape {array.shape}, not {problem.shape}")
    own = np.empty(problem.shape)
    own[:] = array
    with np.errstate(all="ignore"):
        fractions = own / problem.max_power
        if not (own.min() >= 0 and fractions.max() < GREATEST_POWER):
            index = np.argwhere(~((own >= 0) & (fractions < GREATEST_POWER)))[0]
            raise InputError(
                f"powers{subscript(index)} is {own[tuple(index)]:g}; "
                "a power lies between 0 and max_power"
            )
    # Adding 0 turns −0 into 0, whose time is +∞.
    return own + 0.0


def judge(point: Evaluation, proof: Certificate, tolerance: float, **report: Any) -> Solution:
    """The verdict on evaluated powers. `report` is what the backend said of itself."""
    problem, cost, bound = point.problem, float(point.cost), proof.lower_bound
    with np.errstate(all="ignore"):
        violation = float(point.violation())
        error, warnings = _quadrature(point)
    gap = relative_gap(cost, bound)
    status: Status = "violated"
    if math.isnan(cost):
        status, message = "error", "the cost written in Python is NaN at these powers"
    elif proof.conflict:
        message = f"no powers are feasible: {proof.conflict}"
    elif violation > tolerance:
        message = excess_in_words(worst_limit(point), violation)
    elif gap < -tolerance and violation == 0:
        status, bound = "suboptimal", 0.0 if isinstance(problem.cost, Cost) else -math.inf
        gap = relative_gap(cost, bound)
        message = "these powers refute the bound, so the cost or the sampled fading is not convex"
    elif gap < -tolerance:
        message = (
            f"the powers cost less than the bound allows, by exceeding {worst_limit(point)[0]}"
        )
    elif gap <= tolerance:
        status, message = "optimal", ""
    elif proof.obstacle:
        status, message = "suboptimal", f"the powers are not proved optimal: {proof.obstacle}"
    elif cost == math.inf and (message := silence_in_words(problem, point.powers)):
        status = "suboptimal"
    else:
        status, message = "suboptimal", gap_in_words(tolerance, gap)
        message += f"; {proof.remark}" * bool(proof.remark)
    with np.errstate(all="ignore"):
        figures = figures_of(point, np.float64(bound))
    figures.update(gap=gap, violation=violation)
    figures.update({name: float(v) for name, v in figures.items() if not np.ndim(v)})
    if proof.conflict:
        figures |= {"lower_bound": None, "upper_bound": None, "gap": None}
    return Solution(
        problem=problem.name,
        status=status,
        message=message,
        quadrature_error=error,
        relaxation=proof.relaxation,
        warnings=warnings,
        **figures,
        **report,
    )


def figures_of(point: Evaluation, bound: Any) -> dict[str, Any]:
    """Fields of a `Solution`, for a problem or a batch."""
    figures = {
        "cost": point.cost,
        "lower_bound": bound,
        "powers": point.powers,
        "sinr": point.sinr,
        "times": point.times,
        "rates": point.nats * (point.problem.bandwidth / math.log(2)),
    }
    if point.problem.cost.has_utility:
        figures |= {"utility": 1 / point.cost, "upper_bound": 1 / bound}
    return figures


def _quadrature(point: Evaluation) -> tuple[float | None, tuple[str, ...]]:
    """Its error, and the warnings about it."""
    warnings = []
    try:
        error, outage_error = point.quadrature_error(), point.links.outage_error()
    except TimeoutError:
        error, outage_error = None, 0.0
        warnings.append("the time limit was reached before the quadrature error was estimated")
    if error is not None and (
        error > _LARGE_QUADRATURE_ERROR or outage_error > _LARGE_OUTAGE_ERROR
    ):
        warnings.append(
            f"the quadrature error is about {error:.2%}, and the bound holds only up to it; "
            f"an outage may be off by about {outage_error:.1%} of its limit, since log-normal "
            "fading is sampled"
        )
    if sampling.is_rough(point.problem):
        warnings.append(
            "the wanted links fade far less than the others, so the sampled problem may not be "
            "convex, and the bound may be off by more than the quadrature error"
        )
    return error, tuple(warnings)


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / cost, with its limits where the cost is 0 or infinite."""
    if not math.isfinite(cost):
        return float(bound != cost)
    if cost == 0:
        return 0.0 if bound == 0 else math.copysign(math.inf, -bound)
    return (cost - bound) / abs(cost)
