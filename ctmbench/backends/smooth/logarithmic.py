"""The convex problems, in the log powers."""

import numpy as np

from ctmbench.backends.smooth.custom import CustomObjective
from ctmbench.backends.smooth.form import Form, first_log_powers, power_bounds, power_rows
from ctmbench.backends.smooth.functions import (
    Columns,
    Largest,
    LogBounds,
    LogGeometricMean,
    LogNorm,
    LogSums,
    Nothing,
    SmoothFunction,
    logarithm,
)
from ctmbench.backends.smooth.quantities import (
    Kernels,
    MeanLogs,
    StateLogs,
    energy_kernels,
    inverse_sinr_kernels,
    time_kernels,
)
from ctmbench.kernels import Channel
from ctmbench.model.costs import Cost, CustomCost
from ctmbench.model.scaled import ScaledProblem
from ctmbench.model.values import Array

# In ln p. At this power, even the strongest link that a problem may have interferes with nobody.
_SILENT = -150.0
# In ln p, between an implied floor and any feasible power.
_ROOM = 2.0


class LogarithmicForm(Form):
    """The variables are ln(power / max_power), and then those of any epigraphs."""

    def __init__(self, scaled: ScaledProblem, start: Array | None, exact_hessian: bool) -> None:
        self._scaled, self._powers = scaled, np.arange(scaled.direct.size)
        self.lower, self.upper = map(logarithm, power_bounds(scaled))
        self._channel = Channel(scaled, exact_hessian)
        if scaled.cost.quantity in ("power", "energy"):
            self.lower = np.maximum(self.lower, self._implied_floors())
        self.start = np.maximum(first_log_powers(scaled, start), self.lower)
        self.curved = np.ones(len(self.start), dtype=bool)
        self._channel.move_to(self.start)
        self._point = self.start.reshape(scaled.direct.shape).copy()
        self._times = time_kernels(self._channel)
        self._inverse_sinr = inverse_sinr_kernels(self._channel)
        self._views: dict[tuple[Kernels, type[StateLogs]], StateLogs] = {}
        self.constraints = []
        self.objective = self._cost()
        self._limit_links()
        if len(rows := power_rows(scaled)):
            self.constraints.append(LogSums(rows, self._powers))

    def log_powers(self, variables: Array) -> Array:
        return variables[: len(self._powers)]

    def move_to(self, variables: Array) -> None:
        self._point[:] = self.log_powers(variables).reshape(self._point.shape)
        self._channel.move_to(self._point)
        for view in self._views.values():
            view.update()

    def _implied_floors(self) -> Array:
        """Well below what the link limits need without interference, so no optimum reaches them.

        A power or an energy may fall without end, and they keep a long step from underflowing.
        """
        scaled = self._scaled
        urgency = 1 / scaled.max_time
        for budget in scaled.time_budgets:
            urgency = np.maximum(urgency, budget.coefficients / budget.limit)
        # A mean time is at least each state's part, and an SINR at least its rate in nats.
        least = np.outer(scaled.probabilities, scaled.time_constants * urgency)
        if scaled.min_sinr is not None:
            least = np.maximum(least, scaled.min_sinr)
        if scaled.min_rate is not None:
            least = np.maximum(least, scaled.time_constants * self._rate_urgency())
        self._channel.move_to(np.full(least.shape, _SILENT))
        return np.minimum(logarithm(least) + _SILENT - self._channel.log_sinr, 0).ravel() - _ROOM

    def _rate_urgency(self) -> Array:
        """A rate floor says that this times the time is at most 1."""
        problem = self._scaled.problem
        return (problem.min_rate / problem.packet_bits)[self._scaled.users]

    def _view(self, kernels: Kernels, each_state: bool = False) -> StateLogs:
        """A quantity in each state, or its means. Only those asked for are ever computed."""
        kind = StateLogs if each_state or len(self._scaled.states) == 1 else MeanLogs
        if (kernels, kind) not in self._views:
            self._views[kernels, kind] = kind(self._scaled, kernels)
            self._views[kernels, kind].update()
        return self._views[kernels, kind]

    def _new_variables(self, start: Array, linear: bool = False) -> Columns:
        """Those that enter linearly are not negative."""
        columns = len(self.start) + np.arange(len(start))
        self.start = np.append(self.start, start)
        self.lower = np.append(self.lower, np.full(len(start), 0.0 if linear else -np.inf))
        self.upper = np.append(self.upper, np.full(len(start), np.inf))
        self.curved = np.append(self.curved, np.full(len(start), not linear))
        return columns

    def _cost(self) -> SmoothFunction:
        scaled = self._scaled
        cost, weights = scaled.cost, scaled.weights
        if not weights.any():
            return Nothing()
        if cost.quantity == "power":
            prices = np.outer(scaled.probabilities, weights * scaled.cost_factors)
            return LogSums(prices.reshape(1, -1), self._powers)
        kernels = self._inverse_sinr if cost.quantity == "inverse_sinr" else self._times
        if cost.quantity == "energy":
            kernels = energy_kernels(self._channel, scaled, self._point)
        logs = self._view(kernels, scaled.mean_of_cost or cost.quantity == "energy")
        if isinstance(cost, CustomCost):
            return CustomObjective(logs, scaled, cost)
        if cost.aggregate == "geometric_mean":
            return LogGeometricMean(logs, weights, scaled.cost_factors)
        if cost.aggregate in ("sum", "norm"):
            return LogNorm(logs, weights, cost.order)
        levels = self._new_variables(np.log(cost.of(weights, np.exp(logs.values))))
        self._bound(cost, LogBounds(logs, weights, levels))
        return LogSums(logs.probabilities[None], levels)

    def _bound(self, cost: Cost, bounds: LogBounds) -> None:
        """Adds constraints that hold the "max" or "top:r" of exp(bounds) to at most 1."""
        if cost.aggregate == "max":
            self.constraints.append(bounds)
            return
        sizes = np.exp(bounds.evaluate(self.start)).reshape(bounds.rows[-1] + 1, -1)
        # They start where they are tight, or where they would be if a broken limit just held.
        sizes *= cost.order / np.array([[max(cost.value(row), 1.0)] for row in sizes])
        cuts = np.sort(sizes)[:, -int(cost.order)]
        thresholds = self._new_variables(cuts, linear=True)
        excess = self._new_variables(np.maximum(sizes - cuts[:, None], 0).ravel(), linear=True)
        self.constraints.append(Largest(bounds, cost.order, thresholds, excess))

    def _limit_links(self) -> None:
        scaled = self._scaled
        if np.isfinite(scaled.max_time).any():
            self.constraints.append(LogBounds(self._view(self._times), 1 / scaled.max_time, None))
        for budget in scaled.time_budgets:
            means, shares = self._view(self._times), budget.coefficients / budget.limit
            if budget.cost.aggregate in ("sum", "norm"):
                self.constraints.append(LogNorm(means, shares, budget.cost.order))
            else:
                self._bound(budget.cost, LogBounds(means, shares, None))
        if scaled.min_sinr is not None:
            each_state = self._view(self._inverse_sinr, each_state=True)
            self.constraints.append(LogBounds(each_state, scaled.min_sinr, None))
        if scaled.min_rate is not None:
            each_state = self._view(self._times, each_state=True)
            self.constraints.append(LogBounds(each_state, self._rate_urgency(), None))
