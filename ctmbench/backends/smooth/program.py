"""Any problem as a smooth nonlinear program, for solvers that work on callbacks."""

import time
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ctmbench.backends.smooth.custom import CustomObjective
from ctmbench.backends.smooth.functions import (
    Columns,
    Largest,
    LogBounds,
    LogNorm,
    LogSums,
    Mask,
    Nothing,
    SmoothFunction,
)
from ctmbench.backends.smooth.quantities import Curvature, MeanTimes, StateTimes
from ctmbench.kernels import Channel
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.problem import Problem
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array


class SmoothProgram:
    """Minimise `objective(z)` subject to `constraints(z) <= 0` and `lower <= z <= upper`.

    z starts with ln(power / max_power), flat over the states and users of `scaled`. For "max" and
    "top:r" it goes on with epigraph variables. `powers(z)` gives what an `Answer` needs.

    The objective is ln(cost), and each limit is in relative terms, so an absolute error of ε in
    either is a relative error of ε to the referee. All the functions are convex, except that a
    `CustomCost` becomes a rising function of a convex one. Derivatives are exact and dense, and
    calls at one point share their work. Give each thread its own program.

    `start` takes earlier powers, in the problem's units, to start from. `exact_hessian=False`
    asks for `Channel`'s cheaper Hessian under Nakagami and log-normal fading.
    """

    scaled: ScaledProblem
    start: Array
    """A point within the bounds. It may break time limits."""
    lower: Array
    """-inf where there is no bound."""
    upper: Array
    """inf where there is no bound."""
    constraint_count: int

    def __init__(
        self, problem: Problem, start: Array | None = None, *, exact_hessian: bool = True
    ) -> None:
        self._created = time.perf_counter()
        self.scaled = scaled = ScaledProblem.of(problem)
        self.start = _first_log_powers(scaled, start).ravel()
        self.lower = np.full(len(self.start), -np.inf)
        # Caps on average power are constraints, which bounds would only repeat.
        self.upper = np.full(len(self.start), np.inf if scaled.average_power else 0.0)
        self._channel = Channel(scaled, exact_hessian)
        self._point = b""
        self._terms: list[SmoothFunction] = []

        by_state = StateTimes(scaled, self._channel)
        means = by_state if len(scaled.states) == 1 else MeanTimes(scaled, self._channel)
        self._views = list(dict.fromkeys([by_state, means]))
        self._move(self.start)
        self._objective = self._cost(by_state if scaled.mean_of_cost else means)
        self._limit_times(means)
        self._limit_powers()
        ends = np.cumsum([0, *(term.count for term in self._terms)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]
        self.constraint_count = ends[-1]
        self._point = b""

    @property
    def elapsed(self) -> float:
        """Seconds since set-up began, to hold against a time limit."""
        return time.perf_counter() - self._created

    def powers(self, variables: ArrayLike) -> Array:
        """The powers at z, in the problem's own units and shape."""
        return self.scaled.powers(np.asarray(variables)[: self.scaled.direct.size])

    def objective(self, variables: ArrayLike) -> float:
        """ln of the cost in seconds, once the epigraph variables are tight."""
        self._evaluate(variables)
        return self._value

    def gradient(self, variables: ArrayLike) -> Array:
        """Of the objective, `[variable]`."""
        self._evaluate(variables)
        row = np.zeros((1, len(self.start)))
        self._objective.fill_jacobian(row)
        return row[0]

    def constraints(self, variables: ArrayLike) -> Array:
        """`[constraint]`. The limits hold where none is positive."""
        self._evaluate(variables)
        return self._constraints.copy()

    def jacobian(self, variables: ArrayLike) -> Array:
        """Of the constraints, `[constraint][variable]`."""
        self._evaluate(variables)
        rows = np.zeros((self.constraint_count, len(self.start)))
        for term, span in zip(self._terms, self._spans, strict=True):
            term.fill_jacobian(rows[span])
        return rows

    def hessian(
        self,
        variables: ArrayLike,
        multipliers: ArrayLike | None = None,
        objective_factor: float = 1.0,
    ) -> Array:
        """Of objective_factor × objective + multipliers · constraints, `[variable][variable]`."""
        self._evaluate(variables)
        curvature = Curvature(len(self.start), self.scaled.direct.shape)
        if objective_factor:
            self._objective.add_curvature(curvature, np.array([objective_factor]))
        if multipliers is not None:
            for term, span in zip(self._terms, self._spans, strict=True):
                term.add_curvature(curvature, np.asarray(multipliers)[span])
        return curvature.total(self._channel)

    @cached_property
    def jacobian_pattern(self) -> Mask:
        """False where `jacobian` is always zero, for sparse solvers."""
        rows = np.zeros((self.constraint_count, len(self.start)), dtype=bool)
        for term, span in zip(self._terms, self._spans, strict=True):
            term.fill_pattern(rows[span])
        return rows

    @cached_property
    def hessian_pattern(self) -> Mask:
        """False where `hessian` is always zero."""
        # The thresholds and excesses of "top:r" enter linearly, and they alone have a floor.
        curved = np.isinf(self.lower)
        return np.outer(curved, curved)

    def _move(self, variables: Array) -> None:
        self._channel.move_to(variables[: self.scaled.direct.size])
        for view in self._views:
            view.update()

    def _evaluate(self, variables: ArrayLike) -> None:
        variables = np.asarray(variables, dtype=float)
        if (point := variables.tobytes()) == self._point:
            return
        if variables.shape != self.start.shape:
            raise ValueError(f"z has the shape {variables.shape}, not {self.start.shape}")
        self._point = b""  # A CustomCost may raise, and leave the terms between two points.
        self._move(variables)
        self._value = float(self._objective.evaluate(variables)[0])
        self._constraints = np.empty(self.constraint_count)
        for term, span in zip(self._terms, self._spans, strict=True):
            self._constraints[span] = term.evaluate(variables)
        self._point = point

    def _new_variables(self, start: Array, lower: float = -np.inf) -> Columns:
        columns = len(self.start) + np.arange(len(start))
        self.start = np.append(self.start, start)
        self.lower = np.append(self.lower, np.full(len(start), lower))
        self.upper = np.append(self.upper, np.full(len(start), np.inf))
        return columns

    def _cost(self, times: StateTimes) -> SmoothFunction:
        cost, weights = self.scaled.cost, self.scaled.weights
        if not weights.any():
            return Nothing()
        if isinstance(cost, CustomCost):
            return CustomObjective(times, self.scaled, cost)
        if cost.kind in ("sum", "norm"):
            return LogNorm(times, weights, cost.order)
        levels = self._new_variables(
            np.log([cost.value(weights * t) for t in np.exp(times.values)])
        )
        self._bound(cost, LogBounds(times, weights, levels))
        return LogSums(times.probabilities[None], levels)

    def _bound(self, cost: Cost, bounds: LogBounds) -> None:
        """Adds constraints that hold the "max" or "top:r" of exp(bounds) to at most 1."""
        if cost.kind == "max":
            self._terms.append(bounds)
            return
        sizes = np.exp(bounds.evaluate(self.start)).reshape(bounds.rows[-1] + 1, -1)
        # They start where they are tight, or where they would be if a broken limit just held.
        sizes *= cost.order / np.array([[max(cost.value(row), 1.0)] for row in sizes])
        cuts = np.sort(sizes)[:, -int(cost.order)]
        thresholds = self._new_variables(cuts, lower=0.0)
        excess = self._new_variables(np.maximum(sizes - cuts[:, None], 0).ravel(), lower=0.0)
        self._terms.append(Largest(bounds, cost.order, thresholds, excess))

    def _limit_times(self, means: StateTimes) -> None:
        if np.isfinite(self.scaled.max_time).any():
            self._terms.append(LogBounds(means, 1 / self.scaled.max_time, None))
        for budget in self.scaled.time_budgets:
            shares = budget.coefficients / budget.limit
            if budget.cost.kind in ("sum", "norm"):
                self._terms.append(LogNorm(means, shares, budget.cost.order))
            else:
                self._bound(budget.cost, LogBounds(means, shares, None))

    def _limit_powers(self) -> None:
        scaled = self.scaled
        states, users = scaled.direct.shape
        if scaled.average_power:
            rows = np.kron(scaled.probabilities, np.vstack([np.eye(users), scaled.power_budgets]))
        elif len(scaled.power_budgets):
            rows = np.kron(np.eye(states), scaled.power_budgets)
        else:
            return
        self._terms.append(LogSums(rows, np.arange(states * users)))


def _first_log_powers(scaled: ScaledProblem, powers: Array | None) -> Array:
    """The given powers where they are positive, and else the most that each user's limits share."""
    budgets = scaled.power_budgets
    loads = ((budgets > 0) * budgets.sum(axis=1, keepdims=True)).max(axis=0, initial=1.0)
    even = np.tile(-np.log(loads), (len(scaled.states), 1))
    if powers is None:
        return even
    given = scaled.log_powers(powers)
    return np.where(np.isfinite(given), np.minimum(given, scaled.max_log_powers), even)
