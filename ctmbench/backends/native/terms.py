"""States a problem as the core's interior-point terms, and reads their multipliers back."""

import numpy as np

from ctmbench._core.terms.basic import LogSumExp, Term, UpperBounds
from ctmbench._core.terms.epigraph import Epigraph
from ctmbench.model.costs import Cost, Quantity
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array
from ctmbench.referee.hint import Hint

# A steeper norm is too near to `max` for Newton's method, and is faster as an epigraph.
_STEEPEST_SMOOTH_NORM = 16
# Floors that fill a cap or a budget are eased by this share, which leaves an interior.
_FLOOR_ROOM = 1e-10


def smooth_order(cost: Cost) -> float | None:
    """The cost's order as a norm, 0 for a geometric mean, or None if it is not smooth enough."""
    if cost.aggregate == "geometric_mean":
        return 0
    is_smooth = cost.aggregate in ("sum", "norm") and cost.order <= _STEEPEST_SMOOTH_NORM
    return cost.order if is_smooth else None


class Terms:
    """A program's terms, by the part of the hint that their multipliers fill."""

    def __init__(self, scaled: ScaledProblem) -> None:
        cost = scaled.cost
        assert isinstance(cost, Cost)
        self.scaled = scaled
        self.quantities: list[Quantity] = ["power"]
        """Those that the terms read, in the order of their kinds."""
        states = range(len(scaled.states))
        means = len(states) if len(states) > 1 else 0
        self.cost: list[Term] = []
        if np.count_nonzero(weights := scaled.weights):
            if cost.quantity == "power":
                weights = weights * scaled.cost_factors
            # The sum of the means is the mean of the sums, which couples no states.
            apart = scaled.mean_of_cost or cost.aggregate == "sum"
            scopes = enumerate(scaled.probabilities.tolist()) if apart else [(means, 1.0)]
            self.cost = [self._form(cost, scope, weights, p) for scope, p in scopes]
        urgency = 1 / scaled.max_time
        self.deadlines: list[Term] = []
        if np.count_nonzero(urgency):
            self.deadlines = [UpperBounds(means, self._kind("time"), urgency)]
        self.time_budgets = [
            self._form(budget.cost, means, budget.coefficients / budget.limit)
            for budget in scaled.time_budgets
        ]
        self.targets: list[Term] = []
        if scaled.min_sinr is not None:
            kind = self._kind("inverse_sinr")
            self.targets = [UpperBounds(state, kind, scaled.min_sinr) for state in states]
        self.floors: list[Term] = []
        if scaled.min_power is not None:
            floors, budgets = scaled.min_power, scaled.power_budgets
            used = np.maximum(floors, ((budgets > 0).T * (budgets @ floors)).max(axis=1, initial=0))
            floors = floors * (1 - _FLOOR_ROOM * (used > 1 - _FLOOR_ROOM))
            self.floors = [UpperBounds(state, 0, floors, -1) for state in states]
        limited, everyone = [means] if scaled.average_power else states, np.ones(len(urgency))
        self.caps: list[Term] = [UpperBounds(scope, 0, everyone) for scope in limited]
        self.power_budgets: list[Term] = [
            LogSumExp(scope, 0, row) for scope in limited for row in scaled.power_budgets
        ]

    def all(self) -> list[Term]:
        """Every term."""
        links = [*self.deadlines, *self.time_budgets, *self.targets]
        return [*self.cost, *links, *self.floors, *self.caps, *self.power_budgets]

    def hint(self, powers: Array, cost: float, infeasible: bool = False) -> Hint:
        """The multipliers relative to this cost, for the users and states of the whole problem."""
        scaled, problem = self.scaled, self.scaled.problem
        parts: dict[str, Array] = {}
        if self.cost and scaled.cost.aggregate in ("max", "top", "norm"):
            each_state = problem.expectation == "mean-of-cost"
            parts["cost"] = scaled.spread_states(self._multipliers(self.cost, cost), each_state)
        if self.deadlines:
            parts["deadlines"] = self._multipliers(self.deadlines, cost)[0]
        if self.targets:
            parts["min_sinr"] = scaled.spread_states(self._multipliers(self.targets, cost), True)
        if self.time_budgets:
            kept = [np.count_nonzero(budget.coefficients) > 0 for budget in problem.time_budgets]
            parts["time_budgets"] = np.zeros((len(kept), problem.users))
            parts["time_budgets"][kept] = self._multipliers(self.time_budgets, cost)
        if scaled.average_power:
            parts["caps"] = self._multipliers(self.caps, cost)[0]
        if self.power_budgets:
            rows = self._multipliers(self.power_budgets, cost).sum(1).reshape(len(self.caps), -1)
            each_state = problem.power_limit == "short-term"
            parts["power_budgets"] = scaled.spread_states(scaled.spread_budgets(rows), each_state)
        return Hint(powers, **parts, infeasible=infeasible)

    def _multipliers(self, terms: list[Term], cost: float) -> Array:
        found = np.zeros((len(terms), len(self.scaled.users)))
        for index, term in enumerate(terms):
            term.add_multipliers(found[index], 1 / cost)
        return self.scaled.spread_users(found)

    def _kind(self, quantity: Quantity) -> int:
        if quantity not in self.quantities:
            self.quantities.append(quantity)
        return self.quantities.index(quantity)

    def _form(
        self, cost: Cost, scope: int, coefficients: Array, weight: float | None = None
    ) -> Term:
        """A cost with this weight or, without one, the limit that it is at most 1."""
        kind, order = self._kind(cost.quantity), smooth_order(cost)
        if order is not None:
            return LogSumExp(scope, kind, coefficients, order, weight)
        if cost.aggregate == "max" and weight is None:
            return UpperBounds(scope, kind, coefficients)
        return Epigraph(scope, kind, coefficients, cost.aggregate, cost.order, weight)
