"""The general method: to an optimum, or to a proof that the limits conflict."""

import math
from dataclasses import replace

import numpy as np

from ctmbench._core.kkt import choice
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import OutOfTimeError
from ctmbench.backends.native.attempts import Attempt, best_of
from ctmbench.backends.native.feasibility import (
    Relaxation,
    floors_conflict,
    relax,
    with_bystanders,
)
from ctmbench.backends.native.run import NativeRun
from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# Phase I starts if the link limits are still broken when their multipliers, relative to the cost,
# reach this. A lower one starts it for more problems that are only tight.
_DIVERGENCE = 1e3
# The accuracy of the cost, aimed at and accepted, as shares of the tolerance and at best. The last
# digits take a step or two, and the referee's gap can be 30 times the method's error.
_TARGET, _ENOUGH = (0.02, 1e-13), (0.03, 1e-9)
# In the log of the limits. With less room than this, they are eased until they have it: by the
# first, which the method resolves well, or by the second, if the first would lower the cost.
_ROOMS = (1e-13, 6e-15)
# With more room than this, a run that paused is quicker than a new one from inside the limits.
# The second is for a large network, where that new one gives up iterations for dense LU factors.
_AMPLE_ROOM, _AMPLE_ROOM_IF_LARGE = 1e-3, 1e-8


def solve(
    scaled: ScaledProblem, run: NativeRun, start: Array | None, in_doubt: bool = False
) -> Answer:
    """Minimises the cost. `start` is log powers, at most 0. `in_doubt` puts Phase I first."""
    if floors_conflict(scaled):
        return Answer(None, "the power floors exceed a cap or a budget", "infeasible", 0)
    if not np.count_nonzero(scaled.weights):
        return relax(scaled.problem, run).answer
    target, enough = (max(share * run.tolerance, best) for share, best in (_TARGET, _ENOUGH))
    first, is_limited = Attempt(scaled, run, start), bool(scaled.problem.features & LINK_LIMITS)
    if not (in_doubt and is_limited):
        first.advance(target, _DIVERGENCE)
        if (first.solver.error <= enough and _keeps_limits(first)) or run.monitor.is_spent:
            return first.answer()
    if not is_limited:
        return best_of(first, target, enough).answer()
    try:
        room = relax(scaled.problem, run)
        if room.answer.claim == "infeasible":
            return room.answer
        room = with_bystanders(scaled, run, room)
    except TimeoutError:
        status = "Phase I stopped at the time limit"
        raise OutOfTimeError(replace(first.answer(), status=status, claim=None)) from None
    return _within(room, first, target, enough)


def _within(room: Relaxation, first: Attempt, target: float, enough: float) -> Answer:
    """For limits that can be met.

    Phase I's powers are the answer where no run keeps the limits, or none gains by easing them.
    """
    scaled, run, attempts = first.scaled, first.run, list[Attempt]()
    has_start = room.log_powers.shape == scaled.direct.shape

    def is_done() -> bool:
        is_good = (a.solver.error <= enough and _keeps_limits(a) for a in attempts[-1:])
        return any(is_good) or (run.monitor.is_spent and bool(attempts))

    is_large = len(scaled.users) >= choice.ITERATIVE_FROM
    if room.log_factor < -(_AMPLE_ROOM_IF_LARGE if is_large else _AMPLE_ROOM):
        attempts.append(first.advance(target))
    easings = (max(0, room.log_factor + room.error + least) for least in _ROOMS)
    for easing in dict.fromkeys(easings) if has_start else ():
        if not is_done():
            eased = ScaledProblem.of(_eased(scaled.problem, math.exp(easing))) if easing else scaled
            start = _inside(scaled, room.log_powers, min(1, easing - room.log_factor))
            attempts.append(Attempt(eased, run, start, easing=easing).advance(target))
    if not is_done():
        attempts.append(best_of(first, target, enough))
    best = min(
        attempts,
        key=lambda a: (a.solver.error > run.tolerance or not _keeps_limits(a), a.solver.error),
    )
    if best.solver.error < run.tolerance and not _keeps_limits(best):
        best.advance(_TARGET[1])
    if best.easing and best.first_cost < best.solver.scale * (1 + run.tolerance / 4):
        return replace(best.answer(), powers=room.answer.powers)
    if _keeps_limits(best) or not has_start or room.answer.claim is None:
        return best.answer()
    status = "the limits leave so little room that their last digits move the cost"
    return replace(best.answer(), powers=room.answer.powers, status=status, claim=None)


def _inside(scaled: ScaledProblem, log_powers: Array, room: float) -> Array:
    """Shares the link limits' room with the caps and the floors."""
    start = log_powers - room / 2
    if scaled.min_power is None:
        return start
    with np.errstate(divide="ignore"):
        return np.maximum(start, np.log(scaled.min_power) + room / 8)


def _keeps_limits(attempt: Attempt) -> bool:
    """Whether it keeps them, or gains well under the tolerance by what it exceeds them."""
    solver, tolerance = attempt.solver, attempt.run.tolerance
    excess = solver.infeasibility + attempt.easing
    is_negligible = excess * max(1, solver.limit_price) < tolerance / 2
    return excess <= 0 or (solver.error < tolerance and is_negligible)


def _eased(problem: Problem, factor: float) -> Problem:
    return problem.replace(
        max_time=problem.max_time * factor,
        min_sinr=np.where(problem.min_sinr > 0, np.maximum(problem.min_sinr / factor, 1e-50), 0),
        time_budgets=[replace(each, limit=each.limit * factor) for each in problem.time_budgets],
    )
