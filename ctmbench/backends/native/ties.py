"""Of the many powers that may be optimal for `max` or `max-min-sinr`, finds the least.

The interior-point method ends in the middle of them. This asks each user for the lowest SINR that
the optimum and the limits allow it, and takes the least powers for those SINRs.
"""

from dataclasses import replace

import numpy as np

from ctmbench._core.channel.build import curve_for
from ctmbench._core.methods.samples import Samples
from ctmbench.backends.native import least
from ctmbench.backends.native.attempts import Attempts
from ctmbench.backends.native.run import CLAIM_AT, NativeRun
from ctmbench.model.link_limits import USER_LIMITS
from ctmbench.model.scaled_batch import ScaledBatch, ScaledBudget
from ctmbench.model.values import Array, Mask
from ctmbench.referee.answers import OPTIMAL, Answers
from ctmbench.referee.hint import Hints

SUPPORTS = frozenset(
    {"max", "max-min-sinr", "max_time", "min_sinr", "min_rate", "time_budgets", "min_power"}
    | {"power_budgets", "coefficients", "self_interference", "fading", "state_probabilities"}
    | {"sinr_gap", "error_probability", "dispersion"}
)
# A user with a larger multiplier is at a limit, so it has nothing to give.
_BINDING = 1e-5
# The tolerance of the least powers, which takes them to the limit of rounding.
_ROUNDING = 1e-12
# Halvings of the log factor by which times are stretched, from e^40 to within 1e-12.
_LONGEST_STRETCH, _HALVINGS = 40.0, 45


def lowered(scaled: ScaledBatch, run: NativeRun, found: Attempts) -> Answers:
    """The same answers where they are unique, or where states can trade against each other."""
    answers, states = found.answers, len(scaled.probabilities)
    is_by_state = states == 1 or (scaled.mean_of_cost and not scaled.average_power)
    if not (scaled.features <= SUPPORTS and is_by_state) or found.sinr is None:
        return answers
    assert answers.hints is not None
    is_tied = (answers.claims == OPTIMAL) & ~_is_unique(scaled, answers.hints) & run.can_go_on()
    if not len(chosen := is_tied.nonzero()[0]):
        return answers
    part, run, sinr = ScaledBatch(scaled.batch[chosen]), run[chosen], found.sinr[chosen]
    if part.self_ratios is not None:
        sinr = sinr / (1 + part.self_ratios * sinr)
    targets, start = _lowest_sinr(part, sinr), np.log(part.pick_powers(answers.powers[chosen]))
    powers, is_met = np.empty(sinr.shape), np.ones(len(chosen), bool)
    for state, number in enumerate(range(states) if part.states is None else part.states):
        one = ScaledBatch(part.batch, number)
        asked = {"cost": least.Demand("inverse_sinr", targets[:, state, None], True)}
        method = least.method_for(one, Samples(one, run.monitor.deadline, True), run, asked, True)
        run.perform(least.NAME, method, _ROUNDING, start[:, state, None])
        is_met &= (CLAIM_AT[method.stops] == OPTIMAL) & (method.figures[0] <= 1 + _ROUNDING)
        powers[:, state] = method.powers[:, 0]
    lower = answers.powers.copy()
    lower[chosen[is_met]] = part.spread_powers(powers)[is_met]
    return replace(answers, powers=lower)


def _is_unique(scaled: ScaledBatch, hints: Hints) -> Mask:
    budgets = None if hints.time_budgets is None else hints.time_budgets.sum(axis=1, keepdims=True)
    parts = (hints.cost, budgets, *(getattr(hints, limit.part) for limit in USER_LIMITS))
    total = sum((part for part in parts if part is not None), np.zeros(hints.powers.shape))
    total = total if scaled.states is None else total[:, scaled.states]
    return scaled.pick(total).min(axis=(1, 2)) > _BINDING


def _lowest_sinr(scaled: ScaledBatch, sinr: Array) -> Array:
    """In each state, where these SINRs are optimal."""
    batch, weights = scaled.batch, scaled.weights
    curve = curve_for(batch, scaled.pick, "time")
    times = curve.at(sinr)[0]
    if scaled.cost.quantity == "time":
        lowest = curve.inverse((weights * times).max(axis=2, keepdims=True) / weights)
    else:
        lowest = weights / (weights / sinr).max(axis=2, keepdims=True)
    lowest = np.maximum(lowest, scaled.pick(batch.min_sinr))
    if "min_rate" in scaled.features:
        slowest = scaled.pick(batch.packet_bits / batch.min_rate)
        lowest = np.maximum(lowest, curve.inverse(np.broadcast_to(slowest, sinr.shape)))
    if len(scaled.probabilities) > 1:
        # Their time limits are on means, which a state cannot spend alone.
        return np.where(scaled.pick(batch.timed), sinr, lowest)
    longest = np.where(lowest > 0, curve.at(lowest)[0], np.inf)
    longest = np.minimum(longest, scaled.pick(batch.max_time))
    return curve.inverse(_stretched(times, longest, scaled.time_budgets))


def _stretched(times: Array, longest: Array, budgets: tuple[ScaledBudget, ...]) -> Array:
    """Lengthens the times together towards the longest, each until a budget on it is full."""
    for budget in budgets:
        if budget.cost.aggregate == "max":
            longest = np.minimum(longest, budget.limit / budget.coefficients)
    shared = [budget for budget in budgets if budget.cost.aggregate != "max"]
    longest, is_full = np.maximum(longest, times), np.zeros((len(shared), len(times), 1, 1), bool)
    for _ in shared:
        rooms = np.where(is_full, np.inf, [_room(budget, times, longest) for budget in shared])
        times, fullest = np.minimum(times * rooms.min(axis=0), longest), rooms.argmin(axis=0)
        for number, budget in enumerate(shared):
            is_full[number] |= fullest == number
            longest = np.where((fullest == number) & (budget.coefficients > 0), times, longest)
    return longest


def _room(budget: ScaledBudget, times: Array, longest: Array) -> Array:
    """The greatest factor, at least 1, by which this budget lets the times grow."""
    low, step = np.zeros((len(times), 1, 1)), _LONGEST_STRETCH
    for _ in range(_HALVINGS):
        step /= 2
        used = budget.cost.of(budget.coefficients, np.minimum(times * np.exp(low + step), longest))
        low += step * (used[..., None] < budget.limit * (1 - _ROUNDING))
    return np.exp(low)
