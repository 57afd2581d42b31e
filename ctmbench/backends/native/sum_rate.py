"""Runs the core's branch and bound for the sum rate, which is not convex."""

import math

import numpy as np

from ctmbench._core.methods.monitor import Stop
from ctmbench._core.runtime import Deadline
from ctmbench._core.search.local import LocalSearch
from ctmbench._core.search.rates import RateModel
from ctmbench._core.search.tree import BranchAndBound
from ctmbench.backends.base import Answer, Backend
from ctmbench.backends.batching import OutOfTimeError
from ctmbench.backends.native.run import NativeRun, reasons
from ctmbench.model import clock
from ctmbench.model.features import LINK_LIMITS, unknown
from ctmbench.model.keys import Keys
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import SearchHint, Tree

SUPPORTS = frozenset(
    {"sum-rate", "self_interference", "max_time", "min_sinr"}
    | {"min_power", "power_budgets", "coefficients"}
)

# The search's effort where no limit is given, in multiply-adds: a few seconds. It is not a time, so
# that the answer does not depend on the machine's load.
_DEFAULT_WORK = 2e10
_MOST_BYTES = 2**30
# Shares of the tolerance and of the time limit. The rest is for the referee's rounding and work.
_GAP_SHARE, _TIME_SHARE = 0.98, 0.6
# Well above the referee's allowance for rounding in a row, and that for each user of a large one.
_ROW_ERROR, _ROW_ERROR_BY_USER = 1e-13, 4e-15
# Of the convex problems that give a feasible point.
_ANCHOR_TOLERANCE = 1e-9


def declines(problem: Keys) -> str | None:
    """Why the search cannot take the problem, or None if it can."""
    others = unknown(problem.features, SUPPORTS)
    return f"the cost sum-rate is not supported with {others}" if others else None


def solve(problem: Problem, backend: Backend, brief: bool = False) -> Answer:
    """A time limit or `max_iterations` replaces the default effort, unless it is to be `brief`."""
    if reason := declines(problem):
        return Answer(None, reason)
    run, limit = NativeRun(backend, 1), backend.time_limit
    deadline = Deadline(None if limit is None else _TIME_SHARE * limit, backend.cancelled)
    scaled = ScaledProblem.of(problem)
    targets = _targets(problem)
    anchor = problem.min_power
    if problem.features & {"min_power", *LINK_LIMITS}:
        with clock.limited(limit, backend.cancelled):
            feasible = _feasible(problem, targets, backend)
        if feasible.powers is None:
            return feasible
        anchor = np.asarray(feasible.powers)
    if not problem.weights.any():
        return Answer(anchor, "every weight is 0", "optimal", 0, SearchHint(anchor))

    users, caps = scaled.users, problem.max_power[scaled.users]
    local = LocalSearch(_model(scaled, targets[users]), anchor[users] / caps, deadline)
    search = BranchAndBound(local, _GAP_SHARE * run.tolerance, _MOST_BYTES, run.monitor)
    is_limited = limit is not None or backend.options.get("max_iterations") is not None
    start = None if backend.start is None else backend.start[users] / caps
    try:
        search.explore(start, run.tolerance, _DEFAULT_WORK)
        stop = search.run(math.inf if is_limited and not brief else _DEFAULT_WORK)
    except TimeoutError:
        stop = Stop.TIME_LIMIT
    powers = np.zeros(problem.users)
    powers[users] = local.powers * caps
    powers, nodes = np.maximum(powers, problem.min_power), run.monitor.iterations
    if stop == Stop.ITERATION_LIMIT:
        status, remark = "the search stopped at its limit", _outlook(search, nodes, brief)
    else:
        status, remark = run.say(reasons("the search")[stop]), ""
    hint = SearchHint(powers, tree=Tree(*search.tree), remark=remark)
    answer = Answer(powers, status, "optimal" if stop == Stop.CONVERGED else None, nodes, hint)
    if stop == Stop.TIME_LIMIT:
        raise OutOfTimeError(answer)
    return answer


def _targets(problem: Problem) -> Array:
    """`[user]`: the least SINR that its target and its deadline allow."""
    if "max_time" not in problem.features:
        return problem.min_sinr
    with np.errstate(over="ignore"):
        return np.maximum(problem.min_sinr, np.expm1(problem.time_constants / problem.max_time))


def _feasible(problem: Problem, targets: Array, backend: Backend) -> Answer:
    """Powers that keep the limits, with room if there is any, or the proof that there are none.

    The limits are convex, so the native backend's other methods decide this.
    """
    convex = type(backend)(tolerance=_ANCHOR_TOLERANCE, time_limit=backend.time_limit)
    convex.cancelled = backend.cancelled
    try:
        if targets.any() and targets.max() < math.inf:
            shares = targets / targets.max()
            keys = {"cost": "max-min-sinr", "weights": shares, "min_sinr": None, "max_time": None}
            fairest = convex.solve(problem.replace(**keys)).powers
            if fairest is not None and (room := _room(problem, np.asarray(fairest), targets)) > 1:
                return Answer(np.maximum(np.asarray(fairest) / math.sqrt(room), problem.min_power))
        return convex.solve(problem.replace(cost="power", weights=1 / problem.max_power))
    except OutOfTimeError:
        raise TimeoutError("the time limit was reached before any powers met the limits") from None


def _room(problem: Problem, powers: Array, targets: Array) -> float:
    """The least ratio of an SINR to its target."""
    cross = problem.gains * ~np.eye(problem.users, dtype=bool)
    unwanted = problem.noise + cross @ powers + problem.self_interference * powers
    sinr = problem.gains.diagonal() * powers / unwanted
    return float((sinr[targets > 0] / targets[targets > 0]).min())


def _model(scaled: ScaledProblem, targets: Array) -> RateModel:
    problem, count = scaled.problem, len(scaled.users)
    noise = 1 / scaled.direct[0]
    cross, nothing = scaled.cross[0] * noise[:, None], np.zeros(count)
    own = nothing if scaled.self_interference is None else scaled.self_interference[0] * noise
    floors = nothing if scaled.min_power is None else np.minimum(scaled.min_power, 1)
    weights = scaled.weights / scaled.weights.max() * problem.bandwidth[scaled.users]
    loads = scaled.power_budgets
    error = max(_ROW_ERROR, _ROW_ERROR_BY_USER * count)
    limits, errors = np.ones(len(loads)), np.full(len(loads), error)
    if len(held := targets.nonzero()[0]):
        rows, inverses = cross[held], 1 / targets[held]
        diagonal = rows[np.arange(len(held)), held] = own[held] - inverses
        loads, limits = np.vstack([loads, rows]), np.append(limits, -noise[held])
        # A deadline's exponential magnifies an error, and so does the subtraction.
        growth = (1 + np.log1p(targets[held])) * (own[held] + inverses) / abs(diagonal)
        errors = np.append(errors, error * growth)
    return RateModel(cross, noise, own, weights / weights.max(), floors, loads, limits, errors)


def _outlook(search: BranchAndBound, nodes: int, brief: bool) -> str:
    """What a longer search would do, judged by this one's later part."""
    stopped = f"the search stopped after {nodes:,} nodes"
    if search.is_full:
        return f"{stopped}, when its proof filled {_MOST_BYTES >> 20} MiB, so more time cannot help"
    means = (
        "solving with a time limit" if brief else "a longer time limit or a larger max_iterations"
    )
    earlier, before, now = search.trend
    trend = f"; its own gap fell from {before:.3g} to {now:.3g} since node {earlier:,}"
    advice = f"{means} would lower the bound, and may find better powers"
    return f"{stopped}; {advice}{trend if earlier else ''}"
