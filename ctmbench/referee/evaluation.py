"""What given powers achieve: times, the cost, and the use of every limit.

Arrays are `[user]`, behind an axis of fading states or, for a batch, of problems without states.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from ctmbench.model.costs import Quantity, weighted
from ctmbench.model.features import LINK_LIMITS
from ctmbench.model.keys import Keys
from ctmbench.model.limits import budget_rows
from ctmbench.model.values import Array
from ctmbench.referee.links import Links, links_at
from ctmbench.referee.quantities import CURVES
from ctmbench.referee.rounding import TINY

# The limits from below. Their use is the limit over what is reached.
LOWER_LIMITS = ("min_sinr", "min_power")


@dataclass(slots=True)
class Evaluation:
    """A problem at some powers."""

    problem: Keys
    powers: Array
    links: Links
    sinr: Array
    kept: Array | None
    """The share of the SINR that self-interference leaves, if there is any."""
    nats: Array
    """ln(1 + SINR)."""
    times: Array
    cost: Any
    """A number for each problem."""
    usage: dict[str, Array]
    """By key, the fraction used of each limit that the problem has."""
    most_used: dict[str, Any]
    """By key, the greatest of those for each problem."""

    def has_all_digits(self) -> bool:
        """Whether no power or SINR of any problem is 0, or may have lost digits to underflow."""
        least = np.minimum(self.powers, self.sinr).ravel("K")
        return bool(least[least.argmin()] > TINY)

    def quantity(self, name: Quantity) -> Array:
        """In each state."""
        if name == "time":
            return self.times
        if name == "power":
            return self.powers
        return CURVES[name].values(self.problem, self.sinr, self.nats)

    def violation(self) -> Any:
        """The largest excess or shortfall, as a fraction of its limit."""
        uses = [2 - 1 / v if key in LOWER_LIMITS else v for key, v in self.most_used.items()]
        return reduce(np.maximum, uses, 1.0) - 1

    def quadrature_error(self) -> float | None:
        """How far the cost and the use of link limits move under other quadrature rules."""
        if self.links.other_rules is None:
            return None
        others = [
            _evaluate(self.problem, self.powers, replace(self.links, sinr_per_snr=ratios))
            for ratios in self.links.other_rules()
        ]
        figures = np.array([at._figures() for at in (self, *others)])
        figures = figures[:, np.isfinite(figures[0]) & (figures[0] != 0)]
        return float(np.sqrt(((figures[1:] / figures[0] - 1) ** 2).mean(axis=0)).max(initial=0))

    def _figures(self) -> Array:
        """The cost, and the use of each time budget and of the worst deadline and target."""
        limits = {key: used for key, used in self.usage.items() if key in LINK_LIMITS}
        budgets = limits.pop("time_budgets", ())
        return np.array([self.cost, *budgets, *(used.max() for used in limits.values())])


def evaluate(problem: Keys, powers: Array) -> Evaluation:
    """Evaluates finite, non-negative powers of the problem's shape.

    Zero powers divide by zero on purpose; the callers silence NumPy's warnings.
    """
    return _evaluate(problem, powers, links_at(problem, powers))


def _evaluate(problem: Keys, powers: Array, links: Links) -> Evaluation:
    sinr, kept = links.snr * links.sinr_per_snr, None
    if "self_interference" in problem.features:
        kept = 1 / (1 + problem.self_interference * powers / problem.noise * links.sinr_per_snr)
        sinr *= kept
    nats = np.log1p(sinr)
    times = CURVES["time"].values(problem, sinr, nats)
    usage = power_usage(problem, powers)
    point = Evaluation(problem, powers, links, sinr, kept, nats, times, None, usage, {})
    values = point.quantity(problem.cost.quantity)
    if is_mean_of_costs(problem):
        chances = chances_of(problem).ravel()
        costs = problem.cost.of(problem.weights, values[chances > 0])
        point.cost = chances[chances > 0] @ costs
    else:
        point.cost = problem.cost.of(problem.weights, mean(problem, values))
    if "max_time" in problem.features:
        usage["max_time"] = np.fmax(mean(problem, times) / problem.max_time, 0)
    if problem.time_budgets:
        means = mean(problem, times)
        spent = [
            each.cost.of(each.coefficients, means) / each.limit for each in problem.time_budgets
        ]
        usage["time_budgets"] = np.stack(spent, axis=-1)
    if "min_sinr" in problem.features:
        usage["min_sinr"] = weighted(possible(problem), problem.min_sinr / sinr)
    for key, used in usage.items():
        point.most_used[key] = over_all(problem, np.maximum, used)
    return point


def power_usage(problem: Keys, powers: Array) -> dict[str, Array]:
    """Caps and power budgets apply to the mean power, or to that in each possible state."""
    limited = powers
    if problem.state_probabilities is not None:
        is_average = problem.power_limit == "average"
        limited = mean(problem, powers) if is_average else powers * possible(problem)
    usage = {"max_power": limited / problem.max_power}
    if problem.power_budgets:
        rows = budget_rows(problem.power_budgets, problem.users)
        usage["power_budgets"] = np.matvec(rows, limited)
    if "min_power" in problem.features:
        usage["min_power"] = weighted(possible(problem), problem.min_power / powers)
    return usage


def chances_of(problem: Keys) -> Any:
    """The probability of each state, as a column, or 1."""
    chances = problem.state_probabilities
    return 1.0 if chances is None else chances[:, None]


def power_chances(problem: Keys) -> Any:
    """The weight of each state's power in a cap or a power budget."""
    return chances_of(problem) if problem.power_limit == "average" else 1.0


def possible(problem: Keys) -> Any:
    """Which states can occur, as a column, or True."""
    return chances_of(problem) > 0


def is_mean_of_costs(problem: Keys) -> bool:
    """Whether the cost is taken in each state."""
    return problem.state_probabilities is not None and problem.expectation == "mean-of-cost"


def mean(problem: Keys, values: Array) -> Array:
    """Over the states, if there are any."""
    if problem.state_probabilities is None:
        return values
    return weighted(chances_of(problem), values).sum(axis=0)


def over_all(problem: Keys, combine: np.ufunc, values: Array) -> Any:
    """Reduces over states and users, to one number for each problem."""
    return combine.reduce(values, -1 if problem.state_probabilities is None else None)
