"""States a problem for the core's interior-point method, and reads its multipliers back."""

import math
from dataclasses import dataclass, field

import numpy as np

from ctmbench._core.balance import Balance
from ctmbench._core.channels import channels_of
from ctmbench._core.epigraph import Epigraph
from ctmbench._core.interior import InteriorPoint
from ctmbench._core.program import Program
from ctmbench._core.runtime import Watch
from ctmbench._core.terms import Ceilings, Pool, Term
from ctmbench.backends.base import Answer
from ctmbench.model.costs import Cost
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

# Up to this p, a norm is smooth enough for Newton's method to take as it is.
MILD_NORM = 16

# Each attempt's caution, and its patience in steps without progress. The first nearly always does.
_ATTEMPTS = ((1, 40), (3, 60), (20, 300))
# Time limits that are still broken at this price, relative to the cost, are likely to conflict.
_SUSPICIOUS_PRICE = 1e3
STATS = []

def solve_with_limits(scaled: ScaledProblem, tolerance: float, watch: Watch) -> Answer:
    """Minimises the cost, or finds the multipliers that prove the limits infeasible."""
    target, enough = max(1e-3 * tolerance, 1e-13), max(0.03 * tolerance, 1e-9)
    formulation = _Formulation(scaled, watch)
    if not scaled.weights.any():
        return formulation.answer(formulation.persevere(1e-11, 1e-9))
    timed = bool(scaled.problem.timed.any())
    solver = formulation.attempt(*_ATTEMPTS[0], target, _SUSPICIOUS_PRICE if timed else math.inf)
    if solver.error <= enough:
        return formulation.answer(solver)
    if timed:
        limits_alone = _Formulation(
            ScaledProblem.of(scaled.problem.replace(weights=0, cost="sum")), watch
        )
        answer = limits_alone.answer(limits_alone.persevere(1e-11, 1e-9))
        if answer.claim == "infeasible":
            return answer
        solver.run(target, 40, math.inf)
        if solver.error <= enough:
            return formulation.answer(solver)
    return formulation.answer(formulation.persevere(target, enough, skip=1))


@dataclass
class _Terms:
    """A program's terms, by the part of the hint that their multipliers fill."""

    cost: list[Term] = field(default_factory=list)
    deadlines: list[Term] = field(default_factory=list)
    time_budgets: list[Term] = field(default_factory=list)
    caps: list[Term] = field(default_factory=list)
    power_budgets: list[Term] = field(default_factory=list)


class _Formulation:
    def __init__(self, scaled: ScaledProblem, watch: Watch) -> None:
        self.scaled = scaled
        self.channels = channels_of(scaled, watch)
        self.terms = _terms(scaled)
        terms = [term for part in vars(self.terms).values() for term in part]
        self.program = Program(self.channels, scaled.probabilities, terms)
        self.start = self._start()
        self.iterations = 0

    def attempt(
        self, caution: float, patience: int, target: float, highest_price: float = math.inf
    ) -> InteriorPoint:
        solver = InteriorPoint(self.program, self.start, caution)
        solver.run(target, patience, highest_price)
        self.iterations += solver.iterations
        STATS.append((caution, solver.iterations, solver.error))
        return solver

    def persevere(self, target: float, enough: float, skip: int = 0) -> InteriorPoint:
        """Ever more cautious attempts, until one is good enough. Returns the best."""
        tried = []
        for caution, patience in _ATTEMPTS[skip:]:
            tried.append(self.attempt(caution, patience, target))
            if tried[-1].error <= enough:
                return tried[-1]
        best = min(tried, key=lambda solver: solver.error)
        best.restore()
        return best

    def answer(self, solver: InteriorPoint) -> Answer:
        scaled = self.scaled
        powers = scaled.powers(np.minimum(solver.log_powers, scaled.max_log_powers))
        status = f"interior point ended with an error of {solver.error:.1e}"
        if scaled.weights.any():
            claim = "optimal" if solver.error < 1e-6 else None
            return Answer(powers, status, claim, self.iterations, self._hint(powers, solver.scale))
        if solver.relaxation > max(solver.error, 1e-10):
            hint = self._hint(powers, 1, infeasible=True)
            return Answer(None, status, "infeasible", self.iterations, hint)
        return Answer(powers, status, "optimal", self.iterations, Hint(powers))

    def _start(self) -> Array:
        """Near the optimum of a sum that stands in for the cost, and within the power limits."""
        scaled = self.scaled
        parts = [scaled.weights, 1 / scaled.max_time, *(b.coefficients for b in scaled.time_budgets)]
        emphasis = sum(part / peak for part in parts if (peak := part.max()) > 0)
        start = np.zeros_like(scaled.direct)
        for channel, row in zip(self.channels, start, strict=True):
            Balance(channel, emphasis, 2).improve(row, 8)
        if len(scaled.power_budgets):
            used = np.exp(start) @ scaled.power_budgets.T
            start -= np.log(((scaled.power_budgets > 0) * used[:, :, None]).max(axis=1, initial=1))
        return start - 0.5

    def _hint(self, powers: Array, scale: float, infeasible: bool = False) -> Hint:
        scaled, terms, problem = self.scaled, self.terms, self.scaled.problem

        def multipliers(part: list[Term]) -> Array:
            found = np.zeros((len(part), len(scaled.users)))
            for term, row in zip(part, found, strict=True):
                term.add_multipliers(row, 1 / scale)
            spread = np.zeros((len(part), problem.users))
            spread[:, scaled.users] = found
            return spread

        def by_state(rows: Array) -> Array:
            spread = np.zeros((len(problem.gains), *rows.shape[1:]))
            spread[scaled.states] = rows
            return spread

        has_states = problem.state_probabilities is not None
        parts: dict[str, Array] = {}
        if terms.cost and scaled.cost != "sum":
            rows = multipliers(terms.cost)
            each_state = has_states and problem.expectation == "mean-of-cost"
            parts["cost"] = by_state(rows) if each_state else rows[0]
        if terms.deadlines:
            parts["deadlines"] = multipliers(terms.deadlines)[0]
        if terms.time_budgets:
            kept = [budget.coefficients.any() for budget in problem.time_budgets]
            parts["time_budgets"] = np.zeros((len(kept), problem.users))
            parts["time_budgets"][kept] = multipliers(terms.time_budgets)
        if scaled.average_power:
            parts["caps"] = multipliers(terms.caps)[0]
        if terms.power_budgets:
            on = set(scaled.users.tolist())
            kept = [not on.isdisjoint(budget.users) for budget in problem.power_budgets]
            sums = multipliers(terms.power_budgets).sum(axis=1).reshape(-1, sum(kept))
            rows = np.zeros((len(sums), len(kept)))
            rows[:, kept] = sums
            each_state = has_states and problem.power_limit == "short-term"
            parts["power_budgets"] = by_state(rows) if each_state else rows[0]
        return Hint(powers, **parts, infeasible=infeasible)


def _terms(scaled: ScaledProblem) -> _Terms:
    assert isinstance(scaled.cost, Cost)
    states, terms = range(len(scaled.states)), _Terms()
    means = len(states) if len(states) > 1 else 0
    if scaled.weights.any():
        # The sum of the means is the mean of the sums, which couples no states.
        apart = scaled.mean_of_cost or scaled.cost == "sum"
        for scope, weight in enumerate(scaled.probabilities) if apart else [(means, 1.0)]:
            terms.cost.append(_form(scaled.cost, scope, scaled.weights, weight))
    if scaled.max_time.min() < math.inf:
        terms.deadlines.append(Ceilings(means, False, 1 / scaled.max_time))
    for budget in scaled.time_budgets:
        terms.time_budgets.append(_form(budget.cost, means, budget.coefficients / budget.limit))
    everyone = np.ones(len(scaled.users))
    for scope in [means] if scaled.average_power else states:
        terms.caps.append(Ceilings(scope, True, everyone))
        terms.power_budgets += [Pool(scope, True, row) for row in scaled.power_budgets]
    return terms


def _form(cost: Cost, scope: int, coefficients: Array, weight: float | None = None) -> Term:
    """A cost with this weight or, without one, the limit that it is at most 1."""
    if cost.kind in ("sum", "norm") and cost.order <= MILD_NORM:
        return Pool(scope, False, coefficients, cost.order, weight)
    if cost.kind == "max" and weight is None:
        return Ceilings(scope, False, coefficients)
    return Epigraph(scope, coefficients, cost.kind, cost.order, weight)
