"""Runs the core's projected Newton method, for a smooth cost under caps alone."""

from ctmbench._core.channel.build import curve_of
from ctmbench._core.methods.newton import NewtonOnEach
from ctmbench._core.methods.samples import Samples
from ctmbench._core.methods.small import side_by_side
from ctmbench.backends.native.run import CLAIM_AT, NativeRun
from ctmbench.backends.native.terms import smooth_order
from ctmbench.model.columns import any_of
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.referee.answers import Answers
from ctmbench.referee.hint import Hints

SUPPORTS = frozenset(
    {"sum", "norm", "product-sinr", "proportional-fair", "self_interference", "fading"}
    | {"sinr_gap", "error_probability", "dispersion"}
    | {"energy", "circuit_power", "amplifier_efficiency"}
)


def applies(scaled: ScaledBatch) -> bool:
    """Whether the method takes these samples."""
    is_supported = scaled.features <= SUPPORTS
    return is_supported and smooth_order(scaled.cost) is not None and any_of(scaled.weights[0])


def solve(scaled: ScaledBatch, run: NativeRun) -> Answers:
    """It claims nothing where it fails."""
    samples, order = Samples(scaled, run.monitor.deadline, True), smooth_order(scaled.cost) or 0
    curve = curve_of(scaled, scaled.cost.quantity)
    method = NewtonOnEach(samples, curve, scaled.weights, order, run.monitor)
    # The kernel for small networks comes first, unless this is a second try.
    first = None if run.is_second_try else side_by_side(scaled, samples, run.monitor)
    start = run.log_starts(scaled)
    status = run.perform("Newton's method", method, run.tolerance, start, first, scaled)
    powers = scaled.spread_powers(method.powers)
    return Answers(powers, CLAIM_AT[method.stops], status, Hints(powers))
