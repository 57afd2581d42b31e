"""Phase I: the least factor by which the link limits must be eased, and powers that then fit."""

from dataclasses import dataclass

import numpy as np

from ctmbench._core.methods.samples import Samples
from ctmbench.backends.native import least
from ctmbench.backends.native.attempts import CENTRINGS, attempt
from ctmbench.backends.native.run import CLAIM_AT, NativeRun
from ctmbench.backends.native.terms import used_by_floors
from ctmbench.model.batch import Batch
from ctmbench.model.columns import Columns
from ctmbench.model.costs import SUM
from ctmbench.model.link_limits import LINK_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import INFEASIBLE, NO_CLAIM, OPTIMAL, Answers
from ctmbench.referee.hint import Hints

# The accuracy, aimed at and accepted, of the log factor by the interior-point method.
_TARGET, _ENOUGH = 1e-11, 1e-9
# The tolerance of the least powers, which takes them to the limit of rounding.
_LEAST_POWERS_TOLERANCE = 1e-12
# A log factor below this may be rounding.
_LEAST_RELAXATION = 1e-10
# Floors may exceed a limit by this much through rounding, and by the second for each user.
_FLOOR_ERROR, _FLOOR_ERROR_BY_USER = 1e-13, 4e-16
# As shares of their caps: ever lower powers for the users whom no link limit names.
_LOW_POWERS = (1e-2, 1e-5, 1e-10, 1e-20, 1e-40)


@dataclass(eq=False)
class Room(Columns):
    """What Phase I found."""

    answers: Answers
    """They claim infeasibility, or have the powers."""
    log_factor: Array
    """Negative if the limits leave room."""
    error: Array


def relax(batch: Batch, run: NativeRun) -> Room:
    """The users whom no limit names are switched off."""
    room = run.by_group(_without_cost(batch), _relax)
    answers, hints = room.answers, room.answers.hints
    assert answers.claims is not None and hints is not None
    is_beyond = room.log_factor > np.maximum(room.error, _LEAST_RELAXATION)
    hints.infeasible = is_beyond & (answers.claims == OPTIMAL)
    answers.claims[hints.infeasible] = INFEASIBLE
    return room


def with_every_user(batch: Batch, run: NativeRun, room: Room) -> Room:
    """The same with every user of the cost on, at powers that take at most half of the room."""
    off = batch.needed & ~_without_cost(batch).needed
    most = room.log_factor + np.maximum(-room.log_factor / 2, 2 * room.error)
    is_left = np.broadcast_to(off.any(axis=(1, 2)), len(batch)) & run.can_go_on()
    for share in _LOW_POWERS if is_left.any() else ():
        floors = np.where(off, np.maximum(share * batch.max_power, 1e-50), batch.min_power)
        trial = batch.replace(min_power=floors)
        (chosen,) = (is_left & ~floors_conflict(ScaledBatch(trial))).nonzero()
        if len(chosen):
            room = room.updated(chosen, relax(trial[chosen], run[chosen]), len(batch))
            is_left[chosen] = room.log_factor[chosen] > most[chosen]
            is_left &= run.can_go_on()
    return room


def floors_conflict(scaled: ScaledBatch) -> Mask:
    """Where the floors alone break a cap or a budget."""
    if scaled.floors is None:
        return np.zeros(len(scaled), bool)
    most = 1 + max(_FLOOR_ERROR, _FLOOR_ERROR_BY_USER * scaled.batch.users)
    return np.broadcast_to(used_by_floors(scaled).max(axis=(1, 2)) > most, len(scaled))


def without_solving(batch: Batch, claim: int, status: str) -> Answers:
    """Every user at its floor."""
    chances = batch.state_probabilities
    powers = np.zeros(batch.gains.shape[:3]) + batch.min_power
    if chances is not None:
        powers[:, chances == 0] = 0
    count = len(batch)
    return Answers(powers, np.full(count, claim), np.full(count, status, object), Hints(powers))


def _without_cost(batch: Batch) -> Batch:
    return batch.replace(cost=SUM, weights=np.zeros((1, 1, batch.users)))


def _relax(scaled: ScaledBatch, run: NativeRun) -> Room:
    count = len(scaled)
    if not scaled.features & LINK_LIMITS:
        status = "only the floors matter" if scaled.count else "every user is switched off"
        answers = without_solving(scaled.batch, OPTIMAL, status)
        return Room(answers, np.full(count, -np.inf), np.zeros(count))
    if scaled.features - {scaled.cost.kind} <= least.LIMITS:
        room = _by_least_powers(scaled, run)
        left = ((room.answers.claims == NO_CLAIM) & run.can_go_on()).nonzero()[0]
        if len(left):
            more = _by_interior_point(ScaledBatch(scaled.batch[left]), run[left], 1)
            room = room.updated(left, more, count)
    else:
        room, left = _by_interior_point(scaled, run, 1), np.arange(count)
    for centring in CENTRINGS:
        left = left[(room.error[left] > _ENOUGH) & run.can_go_on()[left]]
        if len(left):
            more = _by_interior_point(ScaledBatch(scaled.batch[left]), run[left], centring)
            (better,) = (more.error < room.error[left]).nonzero()
            room = room.updated(left[better], more[better], count)
    return room


def _by_least_powers(scaled: ScaledBatch, run: NativeRun) -> Room:
    asked, samples = least.link_demands(scaled, True), Samples(scaled, run.monitor.deadline, True)
    method = least.method_for(scaled, samples, run, asked, needs_multipliers=True)
    status = run.perform("Phase I", method, _LEAST_POWERS_TOLERANCE)
    hints, (level, error) = least.hints_of(scaled, asked, method), method.figures
    return Room(Answers(hints.powers, CLAIM_AT[method.stops], status, hints), np.log(level), error)


def _by_interior_point(scaled: ScaledBatch, run: NativeRun, centring: float) -> Room:
    found = attempt(scaled, run, _TARGET, centring=centring)
    return Room(found.answers, found.easing, found.error)
