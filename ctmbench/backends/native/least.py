"""Runs the core's least-powers method: for `max`, `max-min-sinr` and `power`, and for Phase I."""

from typing import Any, NamedTuple

from ctmbench._core.channel.build import curve_for
from ctmbench._core.methods import demands
from ctmbench._core.methods.least import LeastPowers
from ctmbench._core.methods.samples import Samples
from ctmbench._core.methods.small import side_by_side
from ctmbench.backends.native.hints import spread_hints
from ctmbench.backends.native.run import CLAIM_AT, NativeRun
from ctmbench.model.columns import any_of
from ctmbench.model.costs import Quantity
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array
from ctmbench.referee.answers import Answers
from ctmbench.referee.hint import Hints

LIMITS = frozenset(
    {"max_time", "min_sinr", "min_power", "power_budgets", "coefficients"}
    | {"self_interference", "fading", "sinr_gap", "min_rate", "error_probability", "dispersion"}
)
SUPPORTS = LIMITS | {"max", "max-min-sinr", "power"}
NAME = "the least-powers method"


class Demand(NamedTuple):
    """weights × quantity ≤ 1 for each user or, if it is eased, ≤ a level that is minimised."""

    quantity: Quantity
    weights: Array
    eased: bool


def applies(scaled: ScaledBatch) -> bool:
    """Whether the method takes these samples."""
    return scaled.features <= SUPPORTS and any_of(scaled.weights[0])


def solve(scaled: ScaledBatch, run: NativeRun) -> Answers:
    """It claims nothing where it fails."""
    batch, quantity, asked = scaled.batch, scaled.cost.quantity, link_demands(scaled, False)
    if quantity != "power":
        asked = {"cost": Demand(quantity, scaled.weights, True)} | asked
    # Elsewhere the referee has a bound that needs no multipliers.
    needs_multipliers = (
        run.wants_multipliers
        or batch.state_probabilities is not None
        or batch.cost.kind != scaled.cost.kind
        or (quantity == "power" and batch.fading is not None)
    )
    samples = Samples(scaled, run.monitor.deadline, True)
    method = method_for(scaled, samples, run, asked, needs_multipliers)
    is_alone = needs_multipliers or run.is_second_try
    first = None if is_alone else side_by_side(scaled, samples, run.monitor)
    status = run.perform(NAME, method, run.tolerance, run.log_starts(scaled), first, scaled)
    hints = hints_of(scaled, asked, method)
    return Answers(hints.powers, CLAIM_AT[method.stops], status, hints)


def link_demands(scaled: ScaledBatch, eased: bool) -> dict[str, Demand]:
    """The limits on each link, by the part of a hint that their multipliers fill."""
    return {
        limit.part: Demand(limit.quantity, scaled.pick(limit.weights(scaled.batch)), eased)
        for limit in USER_LIMITS
        if limit.key in scaled.features
    }


def method_for(
    scaled: ScaledBatch,
    samples: Samples,
    run: NativeRun,
    asked: dict[str, Demand],
    needs_multipliers: bool,
) -> LeastPowers:
    """For one state. Without an eased demand, it minimises the cost `power`."""
    compiled = [
        demands.Demand(curve_for(scaled.batch, scaled.pick, quantity), weights, eased)
        for quantity, weights, eased in asked.values()
    ]
    prices = None if any(each.eased for each in asked.values()) else scaled.weights * scaled.caps
    limits = scaled.self_ratios, scaled.floors, scaled.power_budgets
    return LeastPowers(samples, compiled, run.monitor, needs_multipliers, *limits, prices)


def hints_of(scaled: ScaledBatch, asked: dict[str, Demand], method: LeastPowers) -> Hints:
    """After its run."""
    parts: dict[str, Any] = dict(zip((*asked, "power_budgets"), method.multipliers, strict=False))
    return spread_hints(scaled, scaled.spread_powers(method.powers), parts)
