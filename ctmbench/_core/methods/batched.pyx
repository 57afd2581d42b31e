"""Runs a method on each known channel of a batch, in one workspace and without the GIL.

A sample that has a user who is switched off is left alone, as are all after a time limit.
"""

cimport cython
cimport numpy as np
from libc.string cimport memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.methods.least cimport MOST_DEMANDS, LeastPowers
from ctmbench._core.methods.monitor cimport Monitor, Stop
from ctmbench._core.methods.newton cimport Newton
from ctmbench._core.methods.objective cimport SmoothObjective
from ctmbench._core.methods.samples cimport Rows, Samples
from ctmbench._core.methods.small cimport SideBySide
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index

np.import_array()


cdef class BatchMethod:
    """After `run`, it has each sample's `powers`, `iterations` and reason to stop."""

    cdef Samples samples
    cdef Monitor monitor
    cdef double* x
    cdef readonly object powers, iterations, stops

    def run(self, double tolerance, SideBySide first=None):
        """The method takes the samples that `first` leaves."""
        cdef Samples samples = self.samples
        cdef Index k = 0
        self.powers = samples.zeros(samples.users, np.NPY_DOUBLE)
        self.iterations = samples.zeros(0, np.NPY_INTP)
        self.stops = samples.zeros(0, np.NPY_INT8)
        cdef double* powers = <double*>np.PyArray_DATA(self.powers)
        cdef Index* iterations = <Index*>np.PyArray_DATA(self.iterations)
        cdef signed char* stops = <signed char*>np.PyArray_DATA(self.stops)
        memset(stops, Stop.TIME_LIMIT, samples.count)
        try:
            with nogil:
                if first is not None:
                    first.run(tolerance, powers, iterations, stops)
                for k in range(samples.count):
                    if stops[k] == Stop.CONVERGED:
                        continue
                    self.monitor.iterations = 0
                    samples.load(k)
                    stops[k] = self.solve(k, tolerance)
                    iterations[k] = self.monitor.iterations
                    self.write_powers(k, powers)
        except TimeoutError:
            iterations[k] = self.monitor.iterations
            simd.exp(self.x, samples.channel.powers, samples.channel.width)
            self.write_powers(k, powers)

    cdef void write_powers(self, Index sample, double* powers) noexcept nogil:
        cdef Index i, users = self.samples.users
        cdef const double* caps = self.samples.caps.of(sample)
        for i in range(users):
            powers[sample * users + i] = self.samples.channel.powers[i] * caps[i]

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        """Leaves the channel at the answer, and `x` pointing at the best log powers so far."""
        return Stop.NOT_FINITE


@cython.final
cdef class NewtonOnEach(BatchMethod):
    cdef LinkCurve curve
    cdef SmoothObjective cost
    cdef Newton newton
    cdef Rows constants, weights, self_ratios

    def __init__(
        self, Samples samples not None, curve, constants, weights, self_ratios, double order,
        Monitor monitor not None,
    ):
        cdef Index users = samples.users
        blank = samples.zeros(users, np.NPY_DOUBLE).reshape(-1)[:users]
        self.samples, self.monitor = samples, monitor
        self.constants = Rows(constants, users, samples.count)
        self.weights = Rows(weights, users, samples.count)
        if self_ratios is not None:
            self.self_ratios = Rows(self_ratios, users, samples.count)
        self.curve = curve(blank, None if self_ratios is None else blank)
        self.cost = SmoothObjective(samples.channel, self.curve, blank, order)
        self.newton = Newton(self.cost, monitor)

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        cdef Index i, size = self.samples.users * sizeof(double)
        for i in range(self.samples.users):
            if not self.weights.of(sample)[i] > 0:
                return Stop.NOT_FINITE
        memcpy(self.cost.weights, self.weights.of(sample), size)
        memcpy(self.curve.constants, self.constants.of(sample), size)
        if self.curve.self_ratios:
            memcpy(self.curve.self_ratios, self.self_ratios.of(sample), size)
        memset(self.newton.x, 0, size)
        try:
            return self.newton.minimise(tolerance, False)
        finally:
            self.x = self.newton.x


@cython.final
cdef class LeastPowersOnEach(BatchMethod):
    """Multipliers are found only where the referee needs them, which takes `is_mixed` demands."""

    cdef LeastPowers method
    cdef readonly list of_demands
    cdef readonly object of_budgets
    cdef double* rows[MOST_DEMANDS]
    cdef double* budgets

    def __init__(self, Samples samples not None, LeastPowers method not None, bint is_mixed):
        cdef Index k
        if method.channel is not samples.channel:
            raise ValueError("the method is not on the samples' channel")
        self.samples, self.monitor, self.method, self.x = samples, method.monitor, method, method.x
        self.of_demands = []
        for k in range(method.demand_count if is_mixed else 0):
            self.of_demands.append(samples.zeros(samples.users, np.NPY_DOUBLE))
            self.rows[k] = <double*>np.PyArray_DATA(self.of_demands[k])
        if is_mixed and method.budget_count:
            self.of_budgets = samples.zeros(method.budget_count, np.NPY_DOUBLE)
            self.budgets = <double*>np.PyArray_DATA(self.of_budgets)

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        cdef Index k
        cdef double* rows[MOST_DEMANDS]
        if not self.method.load(sample):
            return Stop.NOT_FINITE
        cdef int stop = self.method.minimise(tolerance)
        if self.rows[0] and stop <= Stop.ROUNDING_REACHED and self.method.needs_multipliers():
            for k in range(self.method.demand_count):
                rows[k] = self.rows[k] + sample * self.samples.users
            self.method.find_multipliers(rows, self.budgets + sample * self.method.budget_count)
        return stop
