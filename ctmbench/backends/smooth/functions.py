"""The functions from which `SmoothProgram` makes its objective and its constraints."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ctmbench.backends.smooth.quantities import Curvature, StateLogs, log_sum_exp
from ctmbench.model.values import Array

Columns = NDArray[np.intp]
Mask = NDArray[np.bool_]


class SmoothFunction(ABC):
    """`count` functions of the variables. Derivatives are taken where `evaluate` was last."""

    count = 1

    @abstractmethod
    def evaluate(self, variables: Array) -> Array:
        """The values, `[count]`. The channel is already at this point."""

    @abstractmethod
    def fill_jacobian(self, rows: Array) -> None:
        """Writes the first derivatives into zeros, `[count][variable]`."""

    @abstractmethod
    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        """Adds the Hessian of Σ multipliers × values."""

    def fill_pattern(self, rows: Mask) -> None:
        """Marks the first derivatives that are not always zero."""
        rows[:] = True


def logarithm(weights: Array) -> Array:
    """ln, with -inf for a weight of 0."""
    return np.log(weights, out=np.full(weights.shape, -np.inf), where=weights > 0)


class Nothing(SmoothFunction):
    """The objective 0, of a problem that only asks for its limits to be met."""

    def evaluate(self, variables: Array) -> Array:
        return np.zeros(1)

    def fill_jacobian(self, rows: Array) -> None:
        pass

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        pass


class LogSums(SmoothFunction):
    """ln Σ weight × exp(variable) for each row of weights over some of the variables."""

    def __init__(self, weights: Array, columns: Columns) -> None:
        self.count = len(weights)
        self._log_weights = logarithm(weights)
        self._columns = columns

    def evaluate(self, variables: Array) -> Array:
        values, self._shares = log_sum_exp(self._log_weights + variables[self._columns])
        return values

    def fill_jacobian(self, rows: Array) -> None:
        rows[:, self._columns] = self._shares

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        block = np.diag(multipliers @ self._shares) - (self._shares.T * multipliers) @ self._shares
        span = slice(self._columns[0], self._columns[-1] + 1)
        curvature.matrix[span, span] += block

    def fill_pattern(self, rows: Mask) -> None:
        rows[:, self._columns] = np.isfinite(self._log_weights)


class LogNorm(SmoothFunction):
    """ln of the p-norm of weights × quantities, averaged over the rows. The sum is p = 1."""

    def __init__(self, logs: StateLogs, weights: Array, order: float) -> None:
        self._logs, self._order = logs, order
        self._log_weights = logarithm(weights)
        self._log_probabilities = np.log(logs.probabilities)

    def evaluate(self, variables: Array) -> Array:
        rows, self._shares = self._each_row()
        if len(rows) == 1:
            self._slopes = self._shares
            return rows
        value, row_shares = log_sum_exp(rows + self._log_probabilities)
        self._slopes = row_shares[:, None] * self._shares
        return value[None]

    def _each_row(self) -> tuple[Array, Array]:
        """Its log norm, and the derivatives of that by the logs."""
        sums, shares = log_sum_exp(self._order * (self._logs.values + self._log_weights))
        return sums / self._order, shares

    def fill_jacobian(self, rows: Array) -> None:
        gradient = self._logs.gradient(self._slopes)
        rows[0, : len(gradient)] = gradient

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        logs, order, slopes = self._logs, self._order, multipliers[0] * self._slopes
        logs.add_curvature(curvature, slopes, order * slopes)
        gradient = logs.gradient(self._slopes)[None]
        if len(slopes) == 1 or order == 1:
            curvature.add_outer(gradient, -order * multipliers)
        else:
            logs.add_coupling(curvature, (1 - order) * slopes[:, :, None] * self._shares[:, None])
            curvature.add_outer(gradient, -multipliers)


class LogGeometricMean(LogNorm):
    """ln of the weighted geometric mean of factors × quantities. Its derivatives are at p = 0."""

    def __init__(self, logs: StateLogs, weights: Array, factors: Array) -> None:
        super().__init__(logs, factors, 0.0)
        self._exponents = np.tile(weights / weights.sum(), (len(logs.probabilities), 1))

    def _each_row(self) -> tuple[Array, Array]:
        return np.vecdot(self._exponents, self._logs.values + self._log_weights), self._exponents


class LogBounds(SmoothFunction):
    """ln(weight × quantity) − level, for each row and each user with a weight.

    `levels` are the variables, one for each row, that stand for the log cost. None means 0.
    """

    def __init__(self, logs: StateLogs, weights: Array, levels: Columns | None) -> None:
        self._logs, self._levels = logs, levels
        self.rows, users = np.nonzero(np.tile(weights, (len(logs.probabilities), 1)))
        self.count = len(users)
        self._entries = self.rows * len(weights) + users
        self._log_weights = np.log(weights[users])

    def evaluate(self, variables: Array) -> Array:
        values = self._logs.values.take(self._entries) + self._log_weights
        return values if self._levels is None else values - variables[self._levels[self.rows]]

    def fill_jacobian(self, rows: Array) -> None:
        self._fill(rows, self._logs.jacobian()[self._entries])

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        slopes = np.zeros_like(self._logs.values)
        slopes.put(self._entries, multipliers)
        self._logs.add_curvature(curvature, slopes, 0.0)

    def fill_pattern(self, rows: Mask) -> None:
        self._fill(rows, self._logs.pattern()[self.rows])

    def _fill(self, rows: Array | Mask, by_powers: Array | Mask) -> None:
        rows[:, : by_powers.shape[1]] = by_powers
        if self._levels is not None:
            rows[np.arange(self.count), self._levels[self.rows]] = -1


class Largest(SmoothFunction):
    """Says that the r largest of exp(bounds) in each row sum to at most 1.

    They do if r exp(ceiling) ≤ threshold + excess for each, and threshold + Σ excess / r ≤ 1, for
    some threshold and excesses that are not negative. Those are further variables, of order 1.
    """

    def __init__(
        self, bounds: LogBounds, order: float, thresholds: Columns, excess: Columns
    ) -> None:
        self._bounds, self._order = bounds, order
        self._thresholds, self._excess = thresholds, excess
        self.count = bounds.count + len(thresholds)

    def evaluate(self, variables: Array) -> Array:
        rows = self._bounds.rows
        thresholds, excess = variables[self._thresholds], variables[self._excess]
        self._sizes = self._order * np.exp(self._bounds.evaluate(variables))
        totals = thresholds + np.bincount(rows, excess) / self._order
        return np.concatenate([self._sizes - thresholds[rows] - excess, totals - 1])

    def fill_jacobian(self, rows: Array) -> None:
        each = rows[: self._bounds.count]
        self._bounds.fill_jacobian(each)
        each *= self._sizes[:, None]
        self._fill_linear(rows)

    def add_curvature(self, curvature: Curvature, multipliers: Array) -> None:
        slopes = multipliers[: self._bounds.count] * self._sizes
        rows = np.zeros((self._bounds.count, self._thresholds[0]))
        self._bounds.fill_jacobian(rows)
        self._bounds.add_curvature(curvature, slopes)
        curvature.add_outer(rows, slopes)

    def fill_pattern(self, rows: Mask) -> None:
        self._bounds.fill_pattern(rows[: self._bounds.count])
        self._fill_linear(rows)

    def _fill_linear(self, rows: Array | Mask) -> None:
        row, each = self._bounds.rows, np.arange(self._bounds.count)
        rows[each, self._thresholds[row]] = rows[each, self._excess] = -1
        rows[len(each) + row, self._thresholds[row]] = 1
        rows[len(each) + row, self._excess] = 1 / self._order
