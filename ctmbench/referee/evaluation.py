"""What given powers achieve: times, the cost, and the use of every limit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctmbench.model.costs import CustomCost
from ctmbench.model.limits import budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array
from ctmbench.referee.links import Links, links_at


@dataclass(slots=True)
class Evaluation:
    """A problem at some powers. Arrays have the problem's shape."""

    problem: Problem
    powers: Array
    links: Links
    sinr: Array
    nats: Array
    """ln(1 + SINR)."""
    times: Array
    mean_times: Array
    cost: float

    def gradient(self, elasticities: Array) -> Array:
        """The gradient of Σ elasticities × ln T by the log powers."""
        pulls = elasticities * self.sinr / ((1 + self.sinr) * np.maximum(self.nats, 1e-300))
        return self.links.blame(pulls) - pulls

    @property
    def limited_powers(self) -> Array:
        """What caps and power budgets apply to: the mean power, or that in each possible state."""
        chances = self.problem.state_probabilities
        if chances is None:
            return self.powers
        if self.problem.power_limit == "average":
            return chances @ self.powers
        return self.powers * (chances > 0)[:, None]

    def time_usage(self) -> Iterator[tuple[float, str]]:
        """Time limits, as the fraction used and a name. Of the deadlines, only the worst."""
        problem = self.problem
        if problem.timed.any():
            used = weighted(1 / problem.max_time, self.mean_times)
            yield used.max(), f"the deadline of user {problem.names[used.argmax()]}"
        for index, budget in enumerate(problem.time_budgets):
            spent = budget.cost.value(weighted(budget.coefficients, self.mean_times))
            yield spent / budget.limit, f"time_budgets[{index}]"

    def power_usage(self) -> Iterator[tuple[float, str]]:
        """Power limits, likewise."""
        problem, powers = self.problem, self.limited_powers
        used = powers / problem.max_power
        worst = used.argmax()
        yield used.flat[worst], f"the power cap of user {problem.names[worst % problem.users]}"
        if problem.power_budgets:
            used = powers @ budget_rows(problem.power_budgets, problem.users).T
            worst = used.argmax()
            yield used.flat[worst], f"power_budgets[{worst % len(problem.power_budgets)}]"

    def quadrature_error(self) -> float | None:
        """How far the cost and the use of time limits move under other quadrature rules."""
        if self.links.other_attenuations is None:
            return None
        others = [
            _evaluate(self.problem, self.powers, replace(self.links, attenuation=attenuation))
            for attenuation in self.links.other_attenuations()
        ]
        figures = np.array(
            [[at.cost, *(used for used, _ in at.time_usage())] for at in (self, *others)]
        )
        figures = figures[:, np.isfinite(figures[0]) & (figures[0] != 0)]
        return float(np.sqrt(((figures[1:] / figures[0] - 1) ** 2).mean(axis=0)).max(initial=0))


def evaluate(problem: Problem, powers: Array) -> Evaluation:
    """Evaluates finite, non-negative powers of the problem's shape.

    Zero powers divide by zero on purpose; the callers in `verdicts` silence NumPy's warnings.
    """
    return _evaluate(problem, powers, links_at(problem, powers))


def _evaluate(problem: Problem, powers: Array, links: Links) -> Evaluation:
    sinr = links.snr * links.attenuation
    nats = np.log1p(sinr)
    times = mean_times = problem.time_constants / nats
    chances = problem.state_probabilities
    if chances is not None:
        mean_times = weighted(chances[:, None], times).sum(axis=0)
    if chances is not None and problem.expectation == "mean-of-cost":
        cost = math.fsum(
            p * cost_of(problem, row) for p, row in zip(chances, times, strict=True) if p > 0
        )
    else:
        cost = cost_of(problem, mean_times)
    return Evaluation(problem, powers, links, sinr, nats, times, mean_times, cost)


def cost_of(problem: Problem, times: Array) -> float:
    """The cost of one time for each user."""
    values = weighted(problem.weights, times)
    if isinstance(problem.cost, CustomCost) and not np.isfinite(values).all():
        return math.inf
    try:
        return float(problem.cost.value(values))
    except OverflowError:
        return math.inf


def weighted(coefficients: Array, times: Array) -> Array:
    """Their product, in which a coefficient of 0 cancels even an infinite time."""
    return np.fmax(coefficients * times, 0)
