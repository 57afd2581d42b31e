"""States a problem as the core's interior-point terms, and reads their multipliers back."""

import numpy as np

from ctmbench._core.epigraph import Epigraph
from ctmbench._core.terms import Ceilings, Pool, Term
from ctmbench.model.costs import Cost
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint


def is_smooth(cost: Cost) -> bool:
    """Whether Newton's method can take the cost as it is. A steep norm is too near to `max`."""
    return cost.kind in ("sum", "norm") and cost.order <= 16


class Terms:
    """A program's terms, by the part of the hint that their multipliers fill."""

    def __init__(self, scaled: ScaledProblem) -> None:
        assert isinstance(scaled.cost, Cost)
        self.scaled = scaled
        states = range(len(scaled.states))
        means = len(states) if len(states) > 1 else 0
        self.cost: list[Term] = []
        if np.count_nonzero(scaled.weights):
            # The sum of the means is the mean of the sums, which couples no states.
            apart = scaled.mean_of_cost or scaled.cost == "sum"
            scopes = enumerate(scaled.probabilities.tolist()) if apart else [(means, 1.0)]
            self.cost = [_form(scaled.cost, scope, scaled.weights, p) for scope, p in scopes]
        urgency = 1 / scaled.max_time
        self.deadlines: list[Term] = []
        if np.count_nonzero(urgency):
            self.deadlines = [Ceilings(means, False, urgency)]
        self.time_budgets = [
            _form(budget.cost, means, budget.coefficients / budget.limit)
            for budget in scaled.time_budgets
        ]
        limited, everyone = [means] if scaled.average_power else states, np.ones(len(urgency))
        self.caps: list[Term] = [Ceilings(scope, True, everyone) for scope in limited]
        self.power_budgets: list[Term] = [
            Pool(scope, True, row) for scope in limited for row in scaled.power_budgets
        ]

    def all(self) -> list[Term]:
        """Every term."""
        return [*self.cost, *self.deadlines, *self.time_budgets, *self.caps, *self.power_budgets]

    def hint(self, powers: Array, cost: float, infeasible: bool = False) -> Hint:
        """The multipliers relative to this cost, for the users and states of the whole problem."""
        scaled, problem = self.scaled, self.scaled.problem
        has_states = problem.state_probabilities is not None
        parts: dict[str, Array] = {}
        if self.cost and scaled.cost != "sum":
            each_state = has_states and problem.expectation == "mean-of-cost"
            parts["cost"] = self._by_state(self._multipliers(self.cost, cost), each_state)
        if self.deadlines:
            parts["deadlines"] = self._multipliers(self.deadlines, cost)[0]
        if self.time_budgets:
            kept = [bool(budget.coefficients.any()) for budget in problem.time_budgets]
            parts["time_budgets"] = np.zeros((len(kept), problem.users))
            parts["time_budgets"][kept] = self._multipliers(self.time_budgets, cost)
        if scaled.average_power:
            parts["caps"] = self._multipliers(self.caps, cost)[0]
        if self.power_budgets:
            on = set(scaled.users.tolist())
            kept = [not on.isdisjoint(budget.users) for budget in problem.power_budgets]
            rows = np.zeros((len(self.caps), len(kept)))
            rows[:, kept] = (
                self._multipliers(self.power_budgets, cost).sum(1).reshape(len(rows), -1)
            )
            each_state = has_states and problem.power_limit == "short-term"
            parts["power_budgets"] = self._by_state(rows, each_state)
        return Hint(powers, **parts, infeasible=infeasible)

    def _multipliers(self, terms: list[Term], cost: float) -> Array:
        found = np.zeros((len(terms), len(self.scaled.users)))
        for term, row in zip(terms, found, strict=True):
            term.add_multipliers(row, 1 / cost)
        if found.shape[1] == self.scaled.problem.users:
            return found
        spread = np.zeros((len(terms), self.scaled.problem.users))
        spread[:, self.scaled.users] = found
        return spread

    def _by_state(self, rows: Array, each_state: bool) -> Array:
        if not each_state:
            return rows[0]
        spread = np.zeros((len(self.scaled.problem.gains), rows.shape[1]))
        spread[self.scaled.states] = rows
        return spread


def _form(cost: Cost, scope: int, coefficients: Array, weight: float | None = None) -> Term:
    """A cost with this weight or, without one, the limit that it is at most 1."""
    if is_smooth(cost):
        return Pool(scope, False, coefficients, cost.order, weight)
    if cost.kind == "max" and weight is None:
        return Ceilings(scope, False, coefficients)
    return Epigraph(scope, coefficients, cost.kind, cost.order, weight)
