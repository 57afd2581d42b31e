"""Runs of the core's interior-point method, on a cost or, without one, as Phase I."""

import math
from dataclasses import dataclass

import numpy as np

from ctmbench._core.channel.build import CURVES, curve_of
from ctmbench._core.channel.curve import CompletionTime
from ctmbench._core.methods.interior import InteriorPoint
from ctmbench._core.methods.interior_batch import InteriorOnEach
from ctmbench._core.methods.monitor import Stop
from ctmbench._core.methods.objective import SmoothObjective
from ctmbench._core.methods.samples import Samples
from ctmbench._core.terms.program import Program
from ctmbench.backends.native.hints import spread_hints
from ctmbench.backends.native.run import NativeRun
from ctmbench.backends.native.terms import Terms
from ctmbench.model.columns import Columns
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import NO_CLAIM, OPTIMAL, Answers

# Of the further attempts, which about one random problem in a thousand needs.
CENTRINGS = (3, 20)


@dataclass(eq=False)
class Attempts(Columns):
    """Where a run ended, for each sample."""

    answers: Answers
    error: Array
    """Its estimate of the relative gap."""
    cost: Array
    first_cost: Array
    easing: Array
    """The log of the factor by which the link limits were eased."""
    keeps_limits: Mask
    """True also if the excess lowers the cost by much less than the tolerance."""
    sinr: Array | None = None
    """Of the scaled batch's users and states, without self-interference."""

    @classmethod
    def none(cls, answers: Answers, samples: int) -> "Attempts":
        """Answers that any run improves on."""
        cost, first_cost, easing = np.zeros((3, samples))
        return cls(
            answers, np.full(samples, np.inf), cost, first_cost, easing, np.zeros(samples, bool)
        )


def attempt(
    scaled: ScaledBatch,
    run: NativeRun,
    target: float,
    start: Array | None = None,
    *,
    highest_price: float = math.inf,
    centring: float = 1,
    easing: Array | None = None,
) -> Attempts:
    """One run, from these log powers or from cold. With `centring`, its Hessians are exact.

    With `easing`, the link limits are the user's times e^easing, and the start lies inside them.
    """
    terms, states = Terms(scaled), range(len(scaled.probabilities))
    samples = Samples(scaled, run.monitor.deadline, exact_hessian=centring > 1)
    curves = [curve_of(scaled, kind, state) for kind in terms.quantities[1:] for state in states]
    program = Program(samples.channels, curves, scaled.probabilities, terms.all)
    method = InteriorOnEach(
        samples,
        InteriorPoint(program, run.monitor, centring, easing is not None),
        [(group, name == "power_budgets") for name, group in terms.priced.items()],
        target,
        highest_price,
        _stand_ins(scaled, samples) if easing is None else [],
        _depths(scaled),
        scaled.power_budgets,
        scaled.floors,
        None if easing is None else easing[:, None, None],
    )
    name = "the interior-point method" if terms.has_cost else "Phase I"
    status = run.perform(name, method, run.tolerance, start, scaled=scaled)
    error, cost, first_cost, eased, keeps_limits = method.figures
    ceilings = scaled.caps / scaled.probabilities[:, None] if scaled.average_power else scaled.caps
    powers = scaled.spread_powers(np.fmin(method.powers, ceilings))
    hints = spread_hints(scaled, powers, dict(zip(terms.priced, method.multipliers, strict=True)))
    if terms.has_cost:
        is_solved = error < run.tolerance
    else:
        is_solved = (method.stops != Stop.ITERATION_LIMIT) & (method.stops != Stop.TIME_LIMIT)
    answers = Answers(powers, np.where(is_solved, OPTIMAL, NO_CLAIM), status, hints)
    return Attempts(answers, error, cost, first_cost, eased, keeps_limits > 0, method.sinr[0])


def _depths(scaled: ScaledBatch) -> Array:
    """Under a geometric mean, the referee's box for a user is as deep as its share is small."""
    batch, weights = scaled.batch, scaled.weights
    if scaled.cost.aggregate != "geometric_mean":
        return np.ones(scaled.count)
    is_held = scaled.pick(batch.limited | (batch.min_power > 0))
    return np.where(is_held, 1, weights.sum(axis=2, keepdims=True) / weights)


def _stand_ins(scaled: ScaledBatch, samples: Samples) -> list[SmoothObjective]:
    """For each state, a norm of the times that stands in for the cost and the limits."""
    batch, features, quantity = scaled.batch, scaled.features, scaled.cost.quantity
    parts = [budget.coefficients for budget in scaled.time_budgets]
    if quantity != "power" and scaled.weights[0].any():
        is_timed = quantity in ("time", "energy")
        parts.append(scaled.weights / (1 if is_timed else scaled.pick(batch.time_constants)))
    for limit in USER_LIMITS:
        if limit.key in features:
            curve, constants = CURVES[limit.quantity]
            needed = limit.weights(batch) * constants(batch)
            nats = needed if curve is CompletionTime else np.log1p(needed)
            parts.append(scaled.pick(nats / batch.time_constants))
    if not parts:
        return []
    emphasis = sum(part / part.max(axis=2, keepdims=True) for part in parts)
    return [
        SmoothObjective(samples.stand_in or channel, curve_of(scaled, "time", state), emphasis, 2)  # type: ignore[arg-type]
        for state, channel in enumerate(samples.channels)
    ]
