"""Runs the core's least-powers method: for `max`, `max-min-sinr` and `power`, and for Phase I."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ctmbench._core.channel.build import CURVES, channels_of
from ctmbench._core.channel.state import StateChannel
from ctmbench._core.methods.batched import LeastPowersOnEach
from ctmbench._core.methods.demands import Demand
from ctmbench._core.methods.least import LeastPowers
from ctmbench._core.methods.monitor import Stop
from ctmbench._core.methods.samples import Samples, self_ratios
from ctmbench._core.methods.small import side_by_side
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchAnswer, OutOfTimeError
from ctmbench.backends.native.run import SETTLED, NativeRun
from ctmbench.model.costs import Cost, Quantity
from ctmbench.model.keys import Keys
from ctmbench.model.limits import budget_rows
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

_METHOD = "the least-powers method"
_MIXED = frozenset({"max_time", "min_sinr", "min_power"})


class Wish(NamedTuple):
    """weights × quantity ≤ 1 for each user or, if it is eased, ≤ a level that is minimised."""

    quantity: Quantity
    weights: Array
    eased: bool


class Least(NamedTuple):
    """The outcome on a scaled problem with one state."""

    log_powers: Array
    stop: Stop
    method: LeastPowers


def applies(features: frozenset[str], cost: Cost) -> bool:
    """For one state."""
    return (cost.aggregate == "max" or cost.quantity == "power") and "time_budgets" not in features


def solve(scaled: ScaledProblem, run: NativeRun, start: Array | None) -> Answer | None:
    """None if the interior-point method should take over."""
    wishes = _wishes(scaled.problem)
    if not scaled.weights.any():
        return None
    least = find(scaled, run, wishes, run.tolerance, start)
    status, steps = run.stopped(_METHOD, least.stop), run.monitor.iterations
    powers = scaled.floored_powers(least.log_powers)
    if least.stop in SETTLED:
        return Answer(powers, status, "optimal", steps, hint_of(scaled, wishes, least))
    answer = Answer(powers, status, None, steps, Hint(powers))
    if least.stop == Stop.TIME_LIMIT:
        raise OutOfTimeError(answer)
    return answer if least.stop == Stop.ITERATION_LIMIT else None


def solve_batch(problems: Keys, run: NativeRun) -> BatchAnswer:
    """On known channels without states."""
    wishes, features = _wishes(problems), problems.features
    samples = Samples(problems, run.deadline)
    limits = {"self_ratios": self_ratios(problems)}
    if "min_power" in features:
        limits["floors"] = problems.min_power / problems.max_power
    if problems.power_budgets:
        rows = budget_rows(problems.power_budgets, problems.users)
        limits["budgets"] = rows * problems.max_power[..., None, :]
    method = _method(problems, wishes, samples.channel, run, samples.count, lambda v: v, limits)
    each = LeastPowersOnEach(samples, method, bool(features & _MIXED))
    each.run(run.tolerance, side_by_side(problems, samples))
    powers = np.maximum(each.powers, problems.min_power) if "floors" in limits else each.powers
    parts: dict[str, Any] = dict(zip(wishes, each.of_demands, strict=False))
    return run.batch_answer(_METHOD, each, Hint(powers, **parts, power_budgets=each.of_budgets))


def link_wishes(problem: Keys, eased: bool) -> dict[str, Wish]:
    """The deadlines and SINR targets, by the part of a hint that their multipliers fill."""
    wishes = {}
    if "max_time" in problem.features:
        with np.errstate(all="ignore"):
            wishes["deadlines"] = Wish("time", 1 / problem.max_time, eased)
    if "min_sinr" in problem.features:
        wishes["min_sinr"] = Wish("inverse_sinr", problem.min_sinr, eased)
    return wishes


def find(
    scaled: ScaledProblem,
    run: NativeRun,
    wishes: dict[str, Wish],
    tolerance: float,
    start: Array | None = None,
    channel: StateChannel | None = None,
    state: int = 0,
) -> Least:
    """The least powers in one state. The wishes are for the users of the whole problem."""
    limits: dict[str, Array | None] = {"floors": scaled.min_power}
    if scaled.self_interference is not None:
        limits["self_ratios"] = scaled.self_interference[state] / scaled.direct[state]
    if len(scaled.power_budgets):
        limits["budgets"] = scaled.power_budgets
    channel = channel or channels_of(scaled, run.deadline)[state]
    method = _method(scaled.problem, wishes, channel, run, 1, lambda v: v[scaled.users], limits)
    log_powers = np.zeros(len(scaled.users)) if start is None else start[state].copy()
    try:
        stop = method.run(log_powers, tolerance)
    except TimeoutError:
        stop = Stop.TIME_LIMIT
    return Least(log_powers, stop, method)


def hint_of(scaled: ScaledProblem, wishes: dict[str, Wish], least: Least) -> Hint:
    """For the users and states of the whole problem."""
    of_demands, of_budgets = least.method.multipliers()
    parts: dict[str, Any] = dict(zip(wishes, scaled.spread_users(of_demands), strict=True))
    if len(of_budgets):
        parts["power_budgets"] = scaled.spread_budgets(of_budgets[None])[0]
    problem = scaled.problem
    by_state = {
        "min_sinr": True,
        "cost": problem.expectation == "mean-of-cost",
        "power_budgets": problem.power_limit == "short-term",
    }
    for name in parts.keys() & by_state:
        parts[name] = scaled.spread_states(parts[name][None], by_state[name])
    is_phase_one = "cost" not in wishes and any(wish.eased for wish in wishes.values())
    return Hint(scaled.floored_powers(least.log_powers), **parts, infeasible=is_phase_one)


def _wishes(problem: Keys) -> dict[str, Wish]:
    quantity, limits = problem.cost.quantity, link_wishes(problem, False)
    return (
        limits if quantity == "power" else {"cost": Wish(quantity, problem.weights, True)} | limits
    )


def _method(
    problems: Keys,
    wishes: dict[str, Wish],
    channel: StateChannel,
    run: NativeRun,
    samples: int,
    pick: Callable[[Array], Array],
    limits: dict[str, Array | None],
) -> LeastPowers:
    demands = []
    for quantity, weights, eased in wishes.values():
        curve, constants = CURVES[quantity]
        demands.append(Demand(curve, pick(constants(problems)), pick(weights), eased, samples))
    if not any(wish.eased for wish in wishes.values()):
        limits["prices"] = pick(problems.weights * problems.max_power)
    return LeastPowers(channel, demands, run.monitor, samples, **limits)
