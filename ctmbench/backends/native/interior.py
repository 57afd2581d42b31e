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
from ctmbench.model.columns import any_of, joined
from ctmbench.model.link_limits import LINK_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import INFEASIBLE, NO_CLAIM, OPTIMAL, Answers

SUPPORTS = frozenset(
    {"sum", "max", "top", "norm", "power", "max-min-sinr", "product-sinr", "proportional-fair"}
    | {"max_time", "min_sinr", "time_budgets", "min_power", "power_budgets", "coefficients"}
    | {"self_interference", "fading", "state_probabilities"}
    | {"sinr_gap", "min_rate", "error_probability", "dispersion"}
    | {"energy", "circuit_power", "amplifier_efficiency"}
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
_NO_ROOM = "the limits leave so little room that their last digits move the cost"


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
    is_limited = bool(scaled.features & LINK_LIMITS)
    search = _Search(scaled, run, in_doubt and is_limited)
    if any_of(search.is_open()):
        if is_limited:
            search.by_way_of_phase_one()
        else:
            search.centre()
    return ties.lowered(scaled, run, search.best)


class _Search:
    """Keeps each sample's best attempt."""

    def __init__(self, scaled: ScaledBatch, run: NativeRun, in_doubt: bool) -> None:
        self.scaled, self.run, count = scaled, run, len(scaled)
        self.target, self.enough = (max(s * run.tolerance, b) for s, b in (_TARGET, _ENOUGH))
        if in_doubt:
            self.best = Attempts.none(without_solving(scaled.batch, NO_CLAIM, ""), count)
        else:
            start = run.log_starts(scaled)
            self.best = attempt(scaled, run, self.target, start, highest_price=_DIVERGENCE)
        self.is_done = self._is_within(self.best, self.enough)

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
        assert answers.claims is not None and answers.status is not None
        gains_nothing = (best.easing > 0) & (best.first_cost < best.cost * (1 + tolerance / 4))
        is_tight = has_start & ~best.keeps_limits & ~gains_nothing & (best.error < np.inf)
        is_replaced = (gains_nothing | is_tight)[:, None, None]
        answers.powers = np.where(is_replaced, room.answers.powers, answers.powers)
        answers.claims[is_tight], answers.status[is_tight] = NO_CLAIM, _NO_ROOM

    def _phase_one(self) -> tuple[Room, Mask]:
        """For the open samples, whose answers it takes over. Also gives where limits can be met."""
        batch, run, count = self.scaled.batch, self.run, len(self.scaled)
        (chosen,) = self.is_open().nonzero()
        room = relax(batch[chosen], run[chosen])
        assert room.answers.claims is not None
        is_infeasible, is_met = room.answers.claims == INFEASIBLE, room.answers.claims == OPTIMAL
        if len(met := is_met.nonzero()[0]):
            wider = with_every_user(batch[chosen[met]], run[chosen[met]], room[met])
            room = room.updated(met, wider, len(chosen))
        # Only a conflict of the problem's own limits is an answer.
        assert room.answers.hints is not None
        hints = replace(room.answers.hints, infeasible=is_infeasible)
        answers = replace(room.answers, claims=INFEASIBLE * is_infeasible, hints=hints)
        self.best = self.best.updated(chosen, Attempts.none(answers, len(chosen)), count)
        self.is_done[chosen] = is_infeasible
        return joined([(chosen, room)], count), np.isin(np.arange(count), chosen[met])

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
        is_usable, was_usable = (self._is_within(each, self.run.tolerance) for each in (new, old))
        (better,) = np.where(is_usable == was_usable, new.error <= old.error, is_usable).nonzero()
        self.best = self.best.updated(chosen[better], new[better], len(self.scaled))
        self.is_done[chosen] = self._is_within(new, self.enough)

    @staticmethod
    def _is_within(found: Attempts, error: float) -> Mask:
        return (found.error <= error) & found.keeps_limits

    def _inside(self, log_powers: Array, room: Array) -> Array:
        """Shares the link limits' room with the caps and the floors."""
        start, floors = log_powers - room / 2, self.scaled.floors
        return start if floors is None else np.maximum(start, np.log(floors) + room / 8)
