"""The general method: to an optimum, or to a proof that the limits conflict.

Most samples need one run. Each further step takes those that are left, as a smaller batch.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ctmbench._core.kkt import choice
from ctmbench.backends.native import ties
from ctmbench.backends.native.attempts import CENTRINGS, Attempts, attempt
from ctmbench.backends.native.feasibility import (
    Room,
    floors_conflict,
    relax,
    with_every_user,
    without_solving,
)
from ctmbench.backends.native.run import NativeRun
from ctmbench.model.columns import any_of
from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import INFEASIBLE, NO_CLAIM, OPTIMAL, Answers

SUPPORTS = frozenset(
    {"sum", "max", "top", "norm", "power", "max-min-sinr", "product-sinr", "proportional-fair"}
    | {"max_time", "min_sinr", "time_budgets", "min_power", "power_budgets", "coefficients"}
    | {"self_interference", "fading", "state_probabilities"}
)
# Phase I starts if the link limits are still broken when their multipliers, relative to the cost,
# reach this. A lower one starts it for more problems that are only tight.
_DIVERGENCE = 1e3
# The accuracy of the cost, aimed at and accepted, as shares of the tolerance and at best. The last
# digits take a step or two, and the referee's gap can be 30 times the method's error.
_TARGET, _ENOUGH = (0.02, 1e-13), (0.03, 1e-9)
# In the log of the limits. With less room than this, they are eased until they have it: by the
# first, which the method resolves well, or by the second, if the first would lower the cost.
_ROOMS = (1e-13, 6e-15)
# With more room than this, a run from outside the limits is quicker than one from inside them.
# The second is for a large network, where the latter gives up iterations for dense LU factors.
_AMPLE_ROOM, _AMPLE_ROOM_IF_LARGE = 1e-3, 1e-8


def solve(scaled: ScaledBatch, run: NativeRun, in_doubt: bool = False) -> Answers:
    """Minimises the cost. `in_doubt` puts Phase I first."""
    batch = scaled.batch
    if scaled.floors is not None and any_of(conflict := floors_conflict(scaled)):
        answers = without_solving(batch, INFEASIBLE, "the power floors exceed a cap or a budget")
        if len(rest := (~conflict).nonzero()[0]):
            more = solve(ScaledBatch(batch[rest]), run[rest], in_doubt)
            answers = answers.updated(rest, more, len(batch))
        return answers
    if not any_of(scaled.weights[0]):
        return relax(batch, run).answers
    search, is_limited = _Search(scaled, run), bool(scaled.features & LINK_LIMITS)
    if not (in_doubt and is_limited):
        search.begin()
    if any_of(search.is_open()):
        if is_limited:
            search.by_way_of_phase_one()
        else:
            search.centre()
    return ties.lowered(scaled, run, search.best)


class _Search:
    """Keeps each sample's best attempt."""

    def __init__(self, scaled: ScaledBatch, run: NativeRun) -> None:
        self.scaled, self.run, count = scaled, run, len(scaled)
        self.target, self.enough = (max(s * run.tolerance, b) for s, b in (_TARGET, _ENOUGH))
        self.best: Attempts
        self.is_done = np.zeros(count, bool)

    def begin(self) -> None:
        start = self.run.log_starts(self.scaled)
        self.best = attempt(self.scaled, self.run, self.target, start, highest_price=_DIVERGENCE)
        self.is_done = self._is_good(self.best)

    def is_open(self) -> Mask:
        return ~self.is_done & self.run.can_go_on()

    def centre(self) -> None:
        """Runs that keep ever closer to the central path."""
        for centring in CENTRINGS:
            self._try(np.True_, centring=centring)

    def by_way_of_phase_one(self) -> None:
        """Its powers are the answer where no run keeps the limits, or none gains by easing them."""
        room, is_met = self._phase_one()
        scaled, tolerance = self.scaled, self.run.tolerance
        logs = np.log(scaled.pick_powers(room.answers.powers))
        has_start = is_met & np.isfinite(logs).all(axis=(1, 2))
        is_large = scaled.count >= choice.ITERATIVE_FROM
        is_ample = room.log_factor < -(_AMPLE_ROOM_IF_LARGE if is_large else _AMPLE_ROOM)
        self._try(is_ample, self.run.log_starts(scaled))
        earlier: Any = None
        for least in _ROOMS:
            easing = np.maximum(0, room.log_factor + room.error + least)
            start = self._inside(logs, np.minimum(1, easing - room.log_factor)[:, None, None])
            self._try(has_start & (easing != earlier), start, easing)
            earlier = easing
        self._try(~is_ample)
        self.centre()
        best, answers = self.best, self.best.answers
        if best.easing is None or best.keeps_limits is None:
            return
        assert best.cost is not None and answers.claims is not None and answers.status is not None
        gains_nothing = (best.easing > 0) & (best.first_cost < best.cost * (1 + tolerance / 4))
        is_tight = has_start & ~best.keeps_limits & ~gains_nothing & (best.error < np.inf)
        answers.powers = np.where(
            (gains_nothing | is_tight)[:, None, None], room.answers.powers, answers.powers
        )
        answers.claims[is_tight] = NO_CLAIM
        answers.status[is_tight] = (
            "the limits leave so little room that their last digits move the cost"
        )

    def _phase_one(self) -> tuple[Room, Mask]:
        """For the open samples, whose answers it takes over. Also gives where limits can be met."""
        batch, run, count = self.scaled.batch, self.run, len(self.scaled)
        (chosen,) = self.is_open().nonzero()
        room = relax(batch[chosen], run[chosen])
        (met,) = (room.answers.claims == OPTIMAL).nonzero()
        if len(met):
            wider = with_every_user(batch[chosen[met]], run[chosen[met]], room[met])
            room = room.updated(met, wider, len(chosen))
        # Only a conflict of the problem's own limits is an answer.
        claims = np.where(np.isin(np.arange(len(chosen)), met), NO_CLAIM, room.answers.claims)  # type: ignore[arg-type]
        found = Attempts(replace(room.answers, claims=claims), np.full(len(chosen), np.inf))
        assert found.answers.hints is not None
        found.answers.hints.infeasible = claims == INFEASIBLE
        self.best = (
            self.best.updated(chosen, found, count)
            if hasattr(self, "best")
            else found.joined([(chosen, found)], count)
        )
        self.is_done[chosen] = claims == INFEASIBLE
        is_met = np.zeros(count, bool)
        is_met[chosen[met]] = True
        return room.joined([(chosen, room)], count), is_met

    def _try(
        self,
        where: Any,
        start: Array | None = None,
        easing: Array | None = None,
        centring: float = 1,
    ) -> None:
        if not len(chosen := (where & self.is_open()).nonzero()[0]):
            return
        start, easing = (None if each is None else each[chosen] for each in (start, easing))
        part = ScaledBatch(self.scaled.batch[chosen])
        new = attempt(part, self.run[chosen], self.target, start, centring=centring, easing=easing)
        old = self.best[chosen]
        is_tied = self._is_usable(new) == self._is_usable(old)
        (better,) = np.where(is_tied, new.error <= old.error, self._is_usable(new)).nonzero()
        self.best = self.best.updated(chosen[better], new[better], len(self.scaled))
        self.is_done[chosen] = self._is_good(new)

    def _is_usable(self, found: Attempts) -> Mask:
        return (found.error <= self.run.tolerance) & np.asarray(found.keeps_limits, bool)

    def _is_good(self, found: Attempts) -> Mask:
        return (found.error <= self.enough) & np.asarray(found.keeps_limits, bool)

    def _inside(self, log_powers: Array, room: Array) -> Array:
        """Shares the link limits' room with the caps and the floors."""
        start, floors = log_powers - room / 2, self.scaled.floors
        return start if floors is None else np.maximum(start, np.log(floors) + room / 8)
