"""Phase I: the least factor by which the link limits must be eased, and powers that then fit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ctmbench._core.methods.monitor import Stop
from ctmbench.backends.base import Answer
from ctmbench.backends.native import least
from ctmbench.backends.native.attempts import Attempt, best_of
from ctmbench.backends.native.run import SETTLED, NativeRun
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

# The accuracy, aimed at and accepted, of the log factor by the interior-point method.
_ERRORS = (1e-11, 1e-9)
# The tolerance of the least powers, which takes them to the limit of rounding.
_LEAST_POWERS_TOLERANCE = 1e-12
# A log factor below this may be rounding.
_LEAST_RELAXATION = 1e-10
# As shares of their caps: ever lower powers for the users whom no link limit names.
_BYSTANDERS = (1e-2, 1e-5, 1e-10, 1e-20, 1e-40)


class Relaxation(NamedTuple):
    """What Phase I found."""

    log_factor: float
    """Negative if the limits leave room."""
    error: float
    log_powers: Array
    answer: Answer
    """It claims infeasibility, or has the powers."""


def relax(problem: Problem, run: NativeRun) -> Relaxation:
    """The users whom no limit names are switched off."""
    scaled = ScaledProblem.of(problem.replace(weights=0))
    found = _by_least_powers(scaled, run) or _by_interior_point(scaled, run)
    answer = found.answer
    if answer.claim and found.log_factor > max(found.error, _LEAST_RELAXATION):
        return found._replace(answer=replace(answer, powers=None, claim="infeasible"))
    return found._replace(answer=replace(answer, hint=Hint(np.asarray(answer.powers))))


def with_bystanders(scaled: ScaledProblem, run: NativeRun, found: Relaxation) -> Relaxation:
    """The same with every user of the cost on, at powers that take at most half of the room."""
    problem = scaled.problem
    off = problem.needed & ~problem.replace(weights=0).needed
    most = found.log_factor + max(-found.log_factor / 2, 2 * found.error)
    for share in _BYSTANDERS if off.any() else ():
        floors = np.where(off, np.maximum(share * problem.max_power, 1e-50), problem.min_power)
        trial = problem.replace(min_power=floors)
        if not floors_conflict(ScaledProblem.of(trial)):
            found = relax(trial, run)
            if found.log_factor <= most:
                break
    return found


def floors_conflict(scaled: ScaledProblem) -> bool:
    """Whether the floors alone break a cap or a budget."""
    floors = scaled.min_power
    return floors is not None and np.append(floors, scaled.power_budgets @ floors).max() > 1 + 1e-13


def _by_least_powers(scaled: ScaledProblem, run: NativeRun) -> Relaxation | None:
    wishes = least.link_wishes(scaled.problem, eased=True)
    if len(scaled.states) > 1 or scaled.time_budgets or not wishes:
        return None
    found = least.find(scaled, run, wishes, _LEAST_POWERS_TOLERANCE)
    status = run.stopped("Phase I", found.stop)
    if found.stop == Stop.TIME_LIMIT:
        raise TimeoutError("the time limit was reached")
    if found.stop not in SETTLED:
        return None
    hint, method = least.hint_of(scaled, wishes, found), found.method
    answer = Answer(hint.powers, status, "optimal", run.monitor.iterations, hint)
    return Relaxation(math.log(method.level), method.error, found.log_powers[None], answer)


def _by_interior_point(scaled: ScaledProblem, run: NativeRun) -> Relaxation:
    best = best_of(Attempt(scaled, run, None), *_ERRORS)
    finished = best.stop != Stop.ITERATION_LIMIT
    answer = replace(best.answer(), claim="optimal" if finished else None)
    return Relaxation(best.solver.relaxation, best.solver.error, best.log_powers, answer)
