"""What given powers achieve: times, the cost, and the use of every limit.

Arrays are `[sample][state][user]`. A mean over the states, or one number for each sample, keeps
its axes with a length of 1. For a batch of one that number is a scalar, which is far quicker.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ctmbench.model.batch import Batch
from ctmbench.model.columns import least_of
from ctmbench.model.costs import Quantity, weighted
from ctmbench.model.link_limits import LINK_FLOORS, LINK_LIMITS
from ctmbench.model.problem import Problem
from ctmbench.model.values import ONE, Array
from ctmbench.referee.answers import checked_powers
from ctmbench.referee.links import Links, links_at
from ctmbench.referee.products import laid_out
from ctmbench.referee.quantities import CURVES, draws, nats_at
from ctmbench.referee.rounding import TINY, relative_error

SUPPORTS = frozenset(
    {"sum", "max", "top", "norm", "custom", "power", "max-min-sinr", "product-sinr"}
    | {"proportional-fair", "sum-rate", "self_interference", "fading", "state_probabilities"}
    | {"max_time", "min_sinr", "time_budgets", "min_power", "power_budgets", "coefficients"}
    | {"on_off", "sinr_gap", "min_rate", "error_probability", "dispersion"}
    | {"energy", "energy-efficiency", "circuit_power", "amplifier_efficiency"}
)
"""Whatever else a problem uses, the referee cannot judge it."""

# The limits from below. Their use is the limit over what is reached.
LOWER_LIMITS = ("min_power", "on_off", *(floor.key for floor in LINK_FLOORS))
# The roundings that a feature adds to a value or a slope, at most.
_ROUNDINGS = {"sinr_gap": 1, "error_probability": 48, "energy": 6, "energy-efficiency": 4}


@dataclass(slots=True)
class Evaluation:
    """A batch at some powers."""

    batch: Batch
    powers: Array
    links: Links
    sinr: Array
    kept: Array | None
    """The share of the SINR that self-interference leaves, if there is any."""
    nats: Array
    """Per channel use: ln(1 + SINR), or less with an SINR gap or short packets."""
    times: Array
    cost: Any
    usage: dict[str, Array]
    """By key, the fraction used of each limit that the batch has."""
    most_used: dict[str, Any]
    """By key, the greatest of those for each sample."""
    rounding: Any
    """The relative error of anything here, and of a sum over the users and then the states."""
    has_all_digits: bool
    """Whether no power or SINR of any sample is 0, or may have lost digits to underflow."""

    def quantity(self, name: Quantity) -> Array:
        """In each state."""
        if name == "time":
            return self.times
        if name == "power":
            return self.powers
        if name == "energy":
            return _drawn(draws(self.batch, self.powers), self.times)
        return CURVES[name].values(self.batch, self.sinr, self.nats)

    @property
    def rates(self) -> Array:
        """In bit/s."""
        return self.nats * (self.batch.bandwidth / math.log(2))

    def violation(self) -> Array:
        """`[sample]`: the largest excess or shortfall, as a fraction of its limit."""
        worst = ONE
        for key, used in self.most_used.items():
            worst = np.maximum(worst, 2 - 1 / used if key in LOWER_LIMITS else used)
        return (worst - 1).ravel()

    def quadrature_error(self) -> Array | None:
        """`[sample]`: how far the cost and the use of link limits move under other rules."""
        if self.links.other_rules is None:
            return None
        others = [
            _evaluate(self.batch, self.powers, replace(self.links, sinr_per_snr=ratios))
            for ratios in self.links.other_rules()
        ]
        own, moved = self._figures(), np.array([other._figures() for other in others])
        errors = np.sqrt(((moved / own - 1) ** 2).mean(axis=0))
        return errors.max(axis=1, initial=0, where=np.isfinite(own) & (own != 0))

    def _figures(self) -> Array:
        """The cost, and the use of each time budget and of the worst deadline and target."""
        uses = self.most_used | {k: v for k, v in self.usage.items() if k == "time_budgets"}
        figures = [self.cost, *(used for key, used in uses.items() if key in LINK_LIMITS)]
        return np.hstack([each.reshape(len(self.powers), -1) for each in figures])


class Examined(NamedTuple):
    """What powers achieve on one problem, in its own shape."""

    powers: Array
    sinr: Array
    times: Array
    cost: float
    violation: float


@np.errstate(all="ignore")
def examine(problem: Problem, powers: Any) -> Examined:
    """Evaluates anyone's powers, without a verdict. Raises `InputError` if they are none."""
    batch = Batch.of([problem])
    point = evaluate(batch, checked_powers(batch, powers))
    powers, sinr, times = (
        v.reshape(problem.shape) for v in (point.powers, point.sinr, point.times)
    )
    return Examined(powers, sinr, times, point.cost.item(), point.violation().item())


def evaluate(batch: Batch, powers: Array) -> Evaluation:
    """Evaluates a copy of finite, non-negative powers.

    Zero powers divide by zero on purpose; the callers silence NumPy's warnings.
    """
    powers = laid_out(powers)
    return _evaluate(batch, powers, links_at(batch, powers))


def _evaluate(batch: Batch, powers: Array, links: Links) -> Evaluation:
    sinr, kept, features = links.snr * links.sinr_per_snr, None, batch.features
    if "self_interference" in features:
        kept = 1 / (1 + batch.self_interference * powers / batch.noise * links.sinr_per_snr)
        sinr *= kept
    nats = nats_at(batch, sinr)
    times = CURVES["time"].values(batch, sinr, nats)
    usage = power_usage(
        batch, mean(batch, powers) if is_average(batch) else _possible(batch, powers)
    )
    further = sum(_ROUNDINGS.get(feature, 0) for feature in features)
    rounding = relative_error(batch.users + batch.states - 1 + further) * links.conditioning
    is_whole = least_of(np.minimum(powers, sinr)) > TINY
    point = Evaluation(
        batch, powers, links, sinr, kept, nats, times, ONE, usage, {}, rounding, is_whole
    )
    values = point.quantity(batch.cost.quantity)
    apart = is_mean_of_costs(batch)
    costs = batch.cost.of(batch.weights, values if apart else mean(batch, values))
    if "energy-efficiency" in features:
        costs = _drawn(draws(batch, powers if apart else mean(batch, powers)).sum(axis=2), costs)
    point.cost = _each(mean(batch, costs[..., None]) if apart else costs)
    if "min_power" in features:
        usage["min_power"] = _shortfall(batch, batch.min_power, powers)
    if "on_off" in features:
        usage["on_off"] = _shortfall(batch, batch.max_power * (powers > 0), powers)
    if "max_time" in features:
        usage["max_time"] = (
            np.where(batch.max_time < np.inf, mean(batch, times), 0) / batch.max_time
        )
    if batch.time_budgets:
        means = mean(batch, times)
        spent = [each.cost.of(each.coefficients, means) / each.limit for each in batch.time_budgets]
        usage["time_budgets"] = np.stack(spent, axis=-1)
    if "min_sinr" in features:
        usage["min_sinr"] = _shortfall(batch, batch.min_sinr, sinr)
    if "min_rate" in features:
        usage["min_rate"] = _shortfall(batch, batch.min_rate, point.rates)
    for key, used in usage.items():
        point.most_used[key] = over_all(np.maximum, used)
    return point


def power_usage(batch: Batch, powers: Array) -> dict[str, Array]:
    """Of the caps and the power budgets, by the powers that they apply to."""
    usage = {"max_power": powers / batch.max_power}
    if batch.power_budgets:
        usage["power_budgets"] = np.matvec(batch.budget_rows, powers)
    return usage


def _drawn(draw: Array, seconds: Array) -> Array:
    """Their product. What never finishes takes endless energy, even at no power."""
    return np.where(seconds < np.inf, draw * seconds, np.inf)


def _shortfall(batch: Batch, limits: Array, reached: Array) -> Array:
    """The use of a limit from below, which holds in every possible state."""
    return _possible(batch, limits / np.where(limits > 0, reached, 1))


def _possible(batch: Batch, values: Array) -> Array:
    """With 0 in the states that cannot occur."""
    return values if batch.state_probabilities is None else weighted(possible(batch), values)


def chances_of(batch: Batch) -> Any:
    """The probability of each state, as a column, or 1."""
    chances = batch.state_probabilities
    return ONE if chances is None else chances[:, None]


def power_chances(batch: Batch) -> Any:
    """The weight of each state's power in a cap or a power budget."""
    return chances_of(batch) if is_average(batch) else ONE


def possible(batch: Batch) -> Any:
    """Which states can occur, as a column, or True."""
    return chances_of(batch) > 0


def is_average(batch: Batch) -> bool:
    """Whether caps and power budgets apply to the mean power."""
    return batch.state_probabilities is not None and batch.power_limit == "average"


def is_mean_of_costs(batch: Batch) -> bool:
    """Whether the cost is taken in each state."""
    return batch.state_probabilities is not None and batch.expectation == "mean-of-cost"


def mean(batch: Batch, values: Array) -> Array:
    """Over the states, if there are any."""
    if batch.state_probabilities is None:
        return values
    return weighted(chances_of(batch), values).sum(axis=1, keepdims=True)


def over_all(combine: np.ufunc, values: Array) -> Any:
    """Reduces over the users and then the states, to one number for each sample."""
    if values.size == values.shape[2]:
        return combine.reduce(values.ravel())
    values = combine.reduce(values, 2)
    return _each(values if values.shape[1] == 1 else combine.reduce(values, 1))


def _each(numbers: Array) -> Any:
    return numbers.flat[0] if numbers.size == 1 else numbers.reshape(-1, 1, 1)
