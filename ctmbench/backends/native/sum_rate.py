"""Runs the core's searches for the sum rate and the energy efficiency, which are not convex."""

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctmbench._core.methods.monitor import Stop
from ctmbench._core.runtime import Deadline
from ctmbench._core.search.flips import Flips
from ctmbench._core.search.local import LocalSearch
from ctmbench._core.search.rates import RateModel
from ctmbench._core.search.schedules import ScheduleSearch
from ctmbench._core.search.tree import BranchAndBound
from ctmbench.backends.native.rate_models import feasible_points, models_of
from ctmbench.backends.native.run import NativeRun, reasons
from ctmbench.model import clock
from ctmbench.model.batch import Batch
from ctmbench.model.display import counted
from ctmbench.model.features import unknown
from ctmbench.model.keys import Keys
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array
from ctmbench.referee.answers import INFEASIBLE, NO_CLAIM, OPTIMAL, Answers
from ctmbench.referee.hint import Hints, ScheduleTree, SearchHint, Tree

if TYPE_CHECKING:
    from ctmbench.backends.native.backend import Native

COSTS = frozenset({"sum-rate", "energy-efficiency"})
SUPPORTS = COSTS | frozenset(
    {"on_off", "self_interference", "sinr_gap", "circuit_power", "amplifier_efficiency"}
    | {"max_time", "min_sinr", "min_rate", "min_power", "power_budgets", "coefficients"}
)

# The search's effort where no limit is given, in multiply-adds: a few seconds. It is not a time, so
# that the answer does not depend on the machine's load.
_DEFAULT_WORK = 2e10
_MOST_BYTES = 2**30
# Shares of the tolerance and of the time limit. The rest is for the referee's rounding and work.
_GAP_SHARE, _TIME_SHARE = 0.98, 0.6


class _Found(NamedTuple):
    fractions: Array
    """Of the caps."""
    claim: int
    status: str
    is_late: bool = False
    nodes: int = 0
    tree: Tree | ScheduleTree | None = None
    remark: str = ""


def declines(problem: Keys) -> str | None:
    """Why the searches cannot take the problem, or None if they can."""
    others = unknown(problem.features, SUPPORTS)
    return f"the cost {problem.cost} is not supported with {others}" if others else None


def solve(batch: Batch, starts: Array | None, backend: "Native") -> Answers:
    """A time limit or `max_iterations` replaces the default effort, unless it `is_brief`."""
    if reason := declines(batch):
        return Answers.failed(batch, "unsupported", reason)
    run = NativeRun(backend, len(batch), starts)
    return run.by_group(batch, partial(_solve, backend))


def _solve(backend: "Native", scaled: ScaledBatch, run: NativeRun) -> Answers:
    batch, count, limit = scaled.batch, len(scaled), backend.time_limit
    with clock.limited(limit and limit * count, backend.cancelled):
        began, feasible = clock.remaining(), feasible_points(scaled, backend)
        if limit is not None:
            limit *= _TIME_SHARE if backend.proves else 1
            limit = max(limit - (began - clock.remaining()) / count, 0)
    if feasible.failure is not None:
        return feasible
    is_settled = np.asarray(feasible.claims == INFEASIBLE)
    if feasible.late is not None and feasible.late.any():
        feasible.failure = np.where(feasible.late, "timeout", "").astype(object)
        words = "the time limit was reached before any powers met the limits"
        feasible.fault = np.where(feasible.late, words, "").astype(object)
        is_settled |= feasible.late
    points, models = scaled.pick_powers(feasible.powers), models_of(scaled)
    starts = None if run.starts is None else scaled.pick_powers(run.starts)
    found = []
    for sample, (point,) in enumerate(points):
        if not scaled.count:
            found.append(_Found(point, OPTIMAL, "every weight is 0"))
            continue
        model, deadline = next(models), Deadline(limit, backend.cancelled)
        start = None if starts is None or np.isnan(starts[sample]).any() else starts[sample, 0]
        if is_settled[sample]:
            found.append(_Found(point, NO_CLAIM, ""))
        else:
            local = Flips(model, deadline) if batch.on_off else LocalSearch(model, point, deadline)
            run.watch(partial(_best_powers, scaled, local))
            found.append(_search(model, local, start, backend, run if count == 1 else None))
    answers = _answers(scaled, found, backend.proves)
    if len(settled := is_settled.nonzero()[0]):
        answers = answers.updated(settled, feasible[settled], count)
    return answers


def _best_powers(scaled: ScaledBatch, local: Flips | LocalSearch) -> Array:
    return scaled.spread_powers(local.powers * scaled.caps).ravel()


def _answers(scaled: ScaledBatch, found: list[_Found], has_trees: bool) -> Answers:
    fractions, claims, status, late, nodes, trees, remarks = zip(*found, strict=True)
    powers = scaled.spread_powers(np.array(fractions)[:, None] * scaled.caps)
    hints = None
    if has_trees:
        each = zip(powers[:, 0], trees, remarks, strict=True)
        searches = [SearchHint(row, tree=tree, remark=remark) for row, tree, remark in each]
        hints = Hints(powers, searches=np.array(searches))
    words = np.array(status, object)
    return Answers(powers, np.array(claims), words, hints, np.array(nodes), np.array(late))


def _search(
    model: RateModel,
    local: Flips | LocalSearch,
    start: Array | None,
    backend: "Native",
    run: NativeRun | None,
) -> _Found:
    if isinstance(local, Flips) and not local.is_feasible:
        return _Found(local.powers, INFEASIBLE, "the users that must be on break a limit")
    if not model.has_weights:
        return _Found(local.powers, OPTIMAL, "every weight is 0")
    if not backend.proves:
        try:
            local.sketch(start, _DEFAULT_WORK)
        except TimeoutError:
            return _Found(local.powers, NO_CLAIM, reasons("the search")[Stop.TIME_LIMIT], True)
        return _Found(local.powers, NO_CLAIM, "the local search found no better powers")
    run = run or NativeRun(backend, 1)
    settings = _GAP_SHARE * run.tolerance, _MOST_BYTES, run.monitor
    search = (
        ScheduleSearch(local, *settings)
        if isinstance(local, Flips)
        else BranchAndBound(local, *settings)
    )
    is_limited = backend.time_limit is not None or backend.options.get("max_iterations") is not None
    try:
        search.explore(start, _DEFAULT_WORK)
        stop = search.run(math.inf if is_limited and not backend.is_brief else _DEFAULT_WORK)
    except TimeoutError:
        stop = Stop.TIME_LIMIT
    nodes, remark = run.monitor.iterations, "the search ran out of time" * (stop == Stop.TIME_LIMIT)
    if stop == Stop.ITERATION_LIMIT:
        status = "the search stopped at its limit"
        remark = _outlook(search, nodes, backend.is_brief)
    else:
        status = run.say(reasons("the search")[stop])
    tree = (ScheduleTree if isinstance(local, Flips) else Tree)(*search.tree)
    claim = OPTIMAL if stop == Stop.CONVERGED else NO_CLAIM
    return _Found(local.powers, claim, status, stop == Stop.TIME_LIMIT, nodes, tree, remark)


def _outlook(search: BranchAndBound | ScheduleSearch, nodes: int, brief: bool) -> str:
    """What a longer search would do, judged by this one's later part."""
    stopped = f"the search stopped after {counted(nodes, 'node')}"
    if search.is_full:
        return f"{stopped}, when its proof filled {_MOST_BYTES >> 20} MiB, so more time cannot help"
    means = (
        "solving with a time limit" if brief else "a longer time limit or a larger max_iterations"
    )
    if isinstance(search, ScheduleSearch):
        return f"{stopped}; {means} may let it finish, and only then does the bound fall"
    earlier, before, now = search.trend
    trend = f"; its own gap fell from {before:.3g} to {now:.3g} since node {earlier:,}"
    advice = f"{means} would lower the bound, and may find better powers"
    return f"{stopped}; {advice}{trend if earlier else ''}"
