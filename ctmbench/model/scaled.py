"""The problem in the units that solvers like."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ctmbench.model.batch import Batch
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.gains import SNR_RANGE
from ctmbench.model.limits import TimeBudget
from ctmbench.model.problem import Problem
from ctmbench.model.scaled_batch import ScaledBatch
from ctmbench.model.values import Array, frozen

_ONE_STATE = frozen(np.zeros(1, dtype=np.intp))


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """A problem with noise 1 and power caps 1, and without idle users or impossible states.

    Build one with `ScaledProblem.of(problem)`. It always has a state axis. With p the powers as
    fractions of `max_power`, user i's SINR in state s is

        direct[s, i] p[s, i] / (1 + self_interference[s, i] p[s, i] + cross[s, i] @ p[s]),

    or its outage-limited counterpart, and its time is `time_constants[i] / ln(1 + SINR)` seconds,
    unless it has an `sinr_gap` or `backoffs`.

    Attributes
    ----------
    problem
        The problem that was scaled. Read `on_off` and the fading laws from it.
    users
        The numbers, in `problem`, of the users that transmit.
    states
        The numbers of the states with a positive probability.
    probabilities : [state]
        The probabilities of those states.
    direct : [state][user]
        The signal-to-noise ratio at full power.
    cross : [state][receiver][transmitter]
        The same for interference, with a zero diagonal.
    time_constants : [user], seconds
        The packets' nats over the bandwidths.
    cost
        In its plainest form: "top:1" is "max", and so on.
    weights : [user]
        The users' weights in the cost.
    max_time : [user], seconds
        Deadlines on the mean times, infinite where there is none.
    time_budgets
        Each has `coefficients`, a `cost` and a `limit`.
    power_budgets : [budget][user]
        Each row times p is at most 1.
    outage : [user]
        The outage limits, under fading.
    average_power
        Whether caps and power budgets apply to the mean of p, rather than in each state.
    mean_of_cost
        Whether the cost is taken in each state and then averaged.
    self_interference : [state][user]
        Scaled like `direct`. This and all that follow are None where they are not set.
    min_sinr : [user]
        Linear, and 0 for a user without a target.
    min_power : [user]
        Floors on p.
    sinr_gap : [user]
        Rates are those of γ = SINR / gap.
    min_rate : [user]
        In bit/s, in every state, and 0 for a user without a floor.
    backoffs : [user]
        With an `error_probability`, a packet takes exp(2 asinh(backoff √(V / ln(1 + γ)))) times
        as long, where V is the problem's `dispersion`.

    Examples
    --------
    >>> scaled = ctmbench.ScaledProblem.of(ctmbench.Problem([[4, 1], [2, 5]], noise=0.5))
    >>> scaled.direct
    array([[ 8., 10.]])
    """

    problem: Problem
    users: NDArray[np.intp]
    states: NDArray[np.intp]
    probabilities: Array
    direct: Array
    cross: Array
    time_constants: Array
    cost: Cost | CustomCost
    weights: Array
    max_time: Array
    time_budgets: tuple[TimeBudget, ...]
    power_budgets: Array
    outage: Array | None
    average_power: bool
    mean_of_cost: bool
    self_interference: Array | None = None
    min_sinr: Array | None = None
    min_power: Array | None = None
    sinr_gap: Array | None = None
    min_rate: Array | None = None
    backoffs: Array | None = None

    def __repr__(self) -> str:
        return f"<ScaledProblem of {self.problem!r}, with {len(self.users)} users on>"

    @classmethod
    def of(cls, problem: Problem) -> "ScaledProblem":
        """Scales a problem."""
        scaled = ScaledBatch(Batch.of([problem]))
        count, chances = scaled.count, problem.state_probabilities
        users = problem.needed.nonzero()[0]
        cross = np.multiply(scaled.gains[0], scaled.caps[0], order="C")
        cross *= (1 / scaled.noise[0]).T
        diagonal = cross.reshape(len(cross), count * count)[:, :: count + 1]
        direct = np.maximum(diagonal, 1 / SNR_RANGE)
        diagonal.fill(0)
        cost, features, budgets = problem.cost, problem.features, scaled.power_budgets
        if isinstance(cost, Cost):
            cost = cost.simplified(np.count_nonzero(problem.weights))
        return cls(
            problem=problem,
            users=users,
            states=_ONE_STATE if chances is None else chances.nonzero()[0],
            probabilities=scaled.probabilities,
            direct=direct,
            cross=cross,
            time_constants=problem.time_constants[users],
            cost=cost,
            weights=scaled.weights[0, 0],
            max_time=problem.max_time[users],
            time_budgets=tuple(
                TimeBudget(each.coefficients[0, 0], each.limit, each.cost)
                for each in scaled.time_budgets
            ),
            power_budgets=np.empty((0, count)) if budgets is None else budgets[0].copy(),
            outage=None if scaled.outage is None else scaled.outage[0, 0],
            average_power=scaled.average_power,
            mean_of_cost=scaled.mean_of_cost,
            self_interference=None
            if scaled.self_ratios is None
            else scaled.self_ratios[0] * direct,
            min_sinr=problem.min_sinr[users] if "min_sinr" in features else None,
            min_power=None if scaled.floors is None else scaled.floors[0, 0],
            sinr_gap=problem.sinr_gap[users] if "sinr_gap" in features else None,
            min_rate=problem.min_rate[users] if "min_rate" in features else None,
            backoffs=None if problem.backoffs is None else problem.backoffs[users],
        )

    @property
    def amplifier_power(self) -> Array:
        """`[user]`: a transmitter draws this times p, and its `circuit_power`."""
        return (self.problem.max_power / self.problem.amplifier_efficiency)[self.users]

    @property
    def circuit_power(self) -> Array:
        """`[user]`. The energy efficiency also counts that of the users who are left out here."""
        return self.problem.circuit_power[self.users]

    @property
    def cost_factors(self) -> Array:
        """`[user]`: the cost's quantity is this times the time, 1 / SINR, p or the energy."""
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
