"""Runs the core's projected Newton method, for a smooth cost under caps alone."""

import numpy as np

from ctmbench._core.channel.build import CURVES, channels_of, curves_of, stand_in
from ctmbench._core.methods.batched import NewtonOnEach
from ctmbench._core.methods.monitor import Monitor, Stop
from ctmbench._core.methods.newton import Newton
from ctmbench._core.methods.objective import SmoothObjective
from ctmbench._core.methods.samples import Samples, self_ratios
from ctmbench._core.methods.small import side_by_side
from ctmbench.backends.base import Answer
from ctmbench.backends.batching import BatchAnswer, OutOfTimeError
from ctmbench.backends.native.run import SETTLED, NativeRun
from ctmbench.backends.native.terms import smooth_order
from ctmbench.model.costs import Cost
from ctmbench.model.keys import Keys
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

_METHOD = "Newton's method"
# A stand-in's optimum is no nearer than this to the fading channel's.
_STAND_IN_TOLERANCE = 0.1
_FEATURES = frozenset({"self_interference", "fading", "state_probabilities"})


def applies(features: frozenset[str], cost: Cost) -> bool:
    """For one state. The features are those beside the cost."""
    return cost.quantity != "power" and smooth_order(cost) is not None and features <= _FEATURES


def solve(scaled: ScaledProblem, run: NativeRun, start: Array | None) -> Answer | None:
    """None if the interior-point method should take over."""
    assert isinstance(scaled.cost, Cost)
    order = smooth_order(scaled.cost) or 0
    (channel,), (curve,) = (
        channels_of(scaled, run.deadline),
        curves_of(scaled, scaled.cost.quantity),
    )
    log_powers = np.zeros(len(scaled.users)) if start is None else start[0].copy()
    warm = start is not None
    try:
        if not warm and (rough := stand_in(scaled, run.deadline)):
            newton = Newton(SmoothObjective(rough, curve, scaled.weights, order), Monitor())
            warm = newton.run(log_powers, _STAND_IN_TOLERANCE, False) == Stop.CONVERGED
        newton = Newton(SmoothObjective(channel, curve, scaled.weights, order), run.monitor)
        stop = newton.run(log_powers, run.tolerance, warm)
    except TimeoutError:
        stop = Stop.TIME_LIMIT
    powers, converged = scaled.powers(log_powers), stop in SETTLED
    status, steps = run.stopped(_METHOD, stop), run.monitor.iterations
    answer = Answer(powers, status, "optimal" if converged else None, steps, Hint(powers))
    if stop == Stop.TIME_LIMIT:
        raise OutOfTimeError(answer)
    return answer if converged or stop == Stop.ITERATION_LIMIT else None


def solve_batch(problems: Keys, run: NativeRun) -> BatchAnswer:
    """On known channels without states."""
    assert isinstance(problems.cost, Cost)
    order = smooth_order(problems.cost) or 0
    (curve, constants), samples = CURVES[problems.cost.quantity], Samples(problems, run.deadline)
    keys = constants(problems), problems.weights, self_ratios(problems)
    each = NewtonOnEach(samples, curve, *keys, order, run.monitor)
    each.run(run.tolerance, side_by_side(problems, samples))
    return run.batch_answer(_METHOD, each, Hint(each.powers))
