"""The problem in the units that solvers like."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.gains import SNR_RANGE
from ctmbench.model.limits import TimeBudget, budget_rows
from ctmbench.model.problem import Problem
from ctmbench.model.values import Array, frozen

_ONE_STATE = frozen(np.zeros(1, dtype=np.intp)), frozen(np.ones(1))


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """A problem with noise 1 and power caps 1, and without idle users or impossible states.

    Build one with `ScaledProblem.of(problem)`. It always has a state axis. With p the powers as
    fractions of `max_power`, user i's SINR in state s is

        direct[s, i] p[s, i] / (1 + self_interference[s, i] p[s, i] + cross[s, i] @ p[s]),

    or its outage-limited counterpart, and its time is `time_constants[i] / ln(1 + SINR)` seconds.
    Costs come in their plainest form: "top:1" is "max", and so on.
    """

    problem: Problem
    users: NDArray[np.intp]
    """The numbers, in `problem`, of the users that transmit."""
    states: NDArray[np.intp]
    """The numbers of the states with a positive probability."""
    probabilities: Array
    direct: Array
    """`[state][user]`: the signal-to-noise ratio at full power."""
    cross: Array
    """`[state][receiver][transmitter]`: the same for interference, with a zero diagonal."""
    time_constants: Array
    cost: Cost | CustomCost
    weights: Array
    max_time: Array
    """Deadlines on the mean times, infinite where there is none."""
    time_budgets: tuple[TimeBudget, ...]
    power_budgets: Array
    """`[budget][user]`: each row times p is at most 1."""
    outage: Array | None
    average_power: bool
    """Whether caps and power budgets apply to the mean of p, rather than in each state."""
    mean_of_cost: bool
    """Whether the cost is taken in each state and then averaged."""
    self_interference: Array | None = None
    """`[state][user]`, scaled like `direct`. This and the next two are None where not set."""
    min_sinr: Array | None = None
    """Linear, and 0 for a user without a target."""
    min_power: Array | None = None
    """Floors on p."""

    def __repr__(self) -> str:
        return f"<ScaledProblem of {self.problem!r}, with {len(self.users)} users on>"

    @classmethod
    def of(cls, problem: Problem) -> "ScaledProblem":
        """Scales a problem."""
        count, chances = problem.users, problem.state_probabilities
        gains = problem.gains.reshape(-1, count, count)
        users = problem.needed.nonzero()[0]
        kept = slice(None) if len(users) == count else users
        states, probabilities = _ONE_STATE
        if chances is not None:
            states = chances.nonzero()[0]
            probabilities = chances[states]
        if (len(states), len(users)) != gains.shape[:2]:
            gains, count = gains[np.ix_(states, users, users)], len(users)
        cross = np.multiply(gains, problem.max_power[kept], order="C")
        cross *= (1 / problem.noise[kept])[:, None]
        diagonal = cross.reshape(len(states), count * count)[:, :: count + 1]
        # Under a floor or the sum rate a user may have no link, and solvers divide by its gain.
        direct = np.maximum(diagonal, 1 / SNR_RANGE)
        diagonal.fill(0)
        cost, features, optional = problem.cost, problem.features, {}
        if isinstance(cost, Cost) and cost.kind != "sum":
            cost = cost.simplified(int(np.count_nonzero(problem.weights)))
        if "self_interference" in features:
            own = problem.self_interference * problem.max_power / problem.noise
            own = np.broadcast_to(own, problem.shape).reshape(-1, problem.users)
            optional["self_interference"] = own[np.ix_(states, users)]
        if "min_sinr" in features:
            optional["min_sinr"] = problem.min_sinr[kept]
        if "min_power" in features:
            optional["min_power"] = (problem.min_power / problem.max_power)[kept]
        # The constructor of a frozen dataclass would take as long as scaling the gains.
        scaled = object.__new__(cls)
        scaled.__dict__.update(
            problem=problem,
            users=users,
            states=states,
            probabilities=probabilities,
            direct=direct,
            cross=cross,
            time_constants=problem.time_constants[kept],
            cost=cost,
            weights=problem.weights[kept],
            max_time=problem.max_time[kept],
            time_budgets=tuple(
                TimeBudget(budget.coefficients[kept], budget.limit, budget.cost.simplified(terms))
                for budget in problem.time_budgets
                if (terms := int(np.count_nonzero(budget.coefficients)))
            ),
            power_budgets=_power_rows(problem, users),
            outage=None if problem.outage is None else problem.outage[kept],
            average_power=len(states) > 1 and problem.power_limit == "average",
            mean_of_cost=len(states) > 1 and problem.expectation == "mean-of-cost",
            **optional,
        )
        return scaled

    @property
    def cost_factors(self) -> Array:
        """`[user]`: the cost's quantity is this times the time, 1 / SINR or p."""
        problem = self.problem
        factors = {"inverse_rate": 1 / problem.packet_bits, "power": problem.max_power}
        return factors.get(self.cost.quantity, np.ones(problem.users))[self.users]

    @property
    def max_log_powers(self) -> Array:
        """`[state][user]`: the largest ln p that the caps allow."""
        caps = np.zeros(self.direct.shape)
        return caps - np.log(self.probabilities)[:, None] if self.average_power else caps

    def powers(self, log_powers: Array) -> Array:
        """Powers in the problem's own units and shape, from ln p as `[state][user]` or flat."""
        problem = self.problem
        if self.direct.size == math.prod(problem.shape):
            return np.exp(log_powers).reshape(problem.shape) * problem.max_power
        fractions = np.zeros((math.prod(problem.shape[:-1]), problem.users))
        fractions[self.states[:, None], self.users] = np.exp(log_powers).reshape(self.direct.shape)
        return (fractions * problem.max_power).reshape(problem.shape)

    def floored_powers(self, log_powers: Array) -> Array:
        """`powers`, which rounding cannot take below the floors."""
        powers = self.powers(log_powers)
        if self.min_power is None:
            return powers
        return np.where(powers > 0, np.maximum(powers, self.problem.min_power), 0)

    def spread_users(self, rows: Array) -> Array:
        """From `[row][user]` here to the same for the problem's users, with 0 for the others."""
        if len(self.users) == self.problem.users:
            return rows
        spread = np.zeros((len(rows), self.problem.users))
        spread[:, self.users] = rows
        return spread

    def spread_budgets(self, rows: Array) -> Array:
        """Likewise from `[row][power budget]`."""
        if rows.shape[1] == len(self.problem.power_budgets):
            return rows
        on = set(self.users.tolist())
        kept = [not on.isdisjoint(budget.users) for budget in self.problem.power_budgets]
        spread = np.zeros((len(rows), len(kept)))
        spread[:, kept] = rows
        return spread

    def spread_states(self, rows: Array, each_state: bool) -> Array:
        """Likewise from `[state][...]`; the one row if it has no states, or not `each_state`."""
        if not each_state or self.problem.state_probabilities is None:
            return rows[0]
        spread = np.zeros((len(self.problem.gains), rows.shape[1]))
        spread[self.states] = rows
        return spread

    def log_powers(self, powers: Array) -> Array:
        """The inverse of `powers`: ln p as `[state][user]`, and -inf for a power of 0."""
        problem = self.problem
        fractions = np.broadcast_to(powers / problem.max_power, problem.shape)
        with np.errstate(divide="ignore"):
            return np.log(fractions.reshape(-1, problem.users)[self.states[:, None], self.users])


def _power_rows(problem: Problem, users: NDArray[np.intp]) -> Array:
    if not problem.power_budgets:
        return np.empty((0, len(users)))
    rows = (budget_rows(problem.power_budgets, problem.users) * problem.max_power)[:, users]
    return np.ascontiguousarray(rows[rows.any(axis=1)])
