"""The interior-point method on each sample of a batch: where it starts, and what it reports."""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, log
from libc.string cimport memcpy

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.methods.batched cimport BatchMethod
from ctmbench._core.methods.interior cimport InteriorPoint
from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.methods.objective cimport ROUNDS, SmoothObjective
from ctmbench._core.methods.samples cimport Samples
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.simd.table cimport Index
from ctmbench._core.terms.basic cimport Term

# In ln p: how far inside the power limits it starts.
cdef double START_ROOM = 0.5
# The target of a run that has met its own by exceeding a dear limit.
cdef double LEAST_TARGET = 1e-13


cdef struct Output:
    # Where a term's multipliers go: by user or, if `is_summed`, to one number.
    PyObject* term
    double* first
    Index step
    bint is_summed


@cython.final
cdef class InteriorOnEach(BatchMethod):
    """Its results, by sample:

    `figures` are the estimated gap; the cost, and that at the start; the log easing of the link
    limits; and 1 if they are kept, or exceeding them gains well under the tolerance.
    `sinr` is that of the channels, without self-interference.
    `multipliers` are relative to the cost, `[sample][term][user]` for each of the `groups`.
    """

    cdef InteriorPoint method
    cdef double target, highest_price
    cdef list stand_ins
    cdef PyObject** each_stand_in
    cdef Rows depths, budgets, floors, easings
    cdef Output* outputs
    cdef Index output_count
    cdef readonly list figures, sinr, multipliers
    cdef double* each_figure[5]
    cdef double* each_sinr
    cdef double* work

    def __init__(
        self, Samples samples not None, InteriorPoint method not None, list groups, double target,
        double highest_price, list stand_ins, depths, budgets=None, floors=None, easings=None,
    ):
        """A group is some terms, and whether each has just one multiplier.

        A cold start is near the optimum of each state's smooth cost in `stand_ins`, if there are
        any. `depths` say how much deeper than usual the referee's box is for each user. A run stops
        if the link limits are still broken when their multipliers exceed `highest_price`.
        """
        cdef Index k, columns, users = samples.users
        cdef double* first
        cdef Term term
        self.samples, self.method, self.monitor = samples, method, method.monitor
        self.target, self.highest_price, self.stand_ins = target, highest_price, stand_ins
        self.depths, self.work = Rows(depths, users), self.doubles(2 * padded(users))
        self.budgets = None if budgets is None else Rows(budgets, users)
        self.floors = None if floors is None else Rows(floors, users)
        self.easings = None if easings is None else Rows(easings, 1)
        if stand_ins:
            self.each_stand_in = <PyObject**>self.reserve(samples.states * sizeof(PyObject*))
            for k in range(samples.states):
                self.each_stand_in[k] = <PyObject*><SmoothObjective?>stand_ins[k]
        self.figures, self.sinr, self.multipliers = [], [], []
        for k in range(5):
            self.each_figure[k] = self.new_array(self.figures, 0, 0)
        self.each_sinr = self.new_array(self.sinr, samples.states, users)
        self.outputs = <Output*>self.reserve(method.program.term_count * sizeof(Output))
        for terms, is_summed in groups:
            columns = 1 if is_summed else users
            first = self.new_array(self.multipliers, len(terms), columns)
            for k, term in enumerate(terms):
                self.outputs[self.output_count] = Output(
                    <PyObject*>term, first + k * columns, len(terms) * columns, is_summed
                )
                self.output_count += 1

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        cdef double easing = 0 if self.easings is None else self.easings.of(sample)[0]
        self.each_figure[0][sample] = INFINITY
        self.method.program.load(sample)
        self.method.depths = self.depths.of(sample)
        self.find_start(sample, self.method.point.x)
        self.method.begin(easing)
        self.each_figure[2][sample] = self.method.scale
        cdef int stop = self.method.minimise(self.target, self.highest_price)
        if self.method.error < tolerance and not self.keeps_limits(tolerance):
            if stop == Stop.CONVERGED and not self.method.relaxing:
                stop = self.method.minimise(LEAST_TARGET, INFINITY)
        self.report(sample, tolerance)
        return stop

    cdef const double* best(self) noexcept nogil:
        return self.method.point.x

    cdef bint keeps_limits(self, double tolerance) noexcept nogil:
        cdef double excess = self.method.infeasibility + self.method.point.relaxation
        if excess <= 0:
            return True
        excess *= max(1, self.method.limit_price)
        return self.method.error < tolerance and excess < tolerance / 2

    cdef int find_start(self, Index sample, double* x) except -1 nogil:
        cdef Index state, width = padded(self.samples.users)
        cdef bint is_given = self.take_start(sample, x)
        for state in range(0 if is_given and self.method.inside else self.samples.states):
            if self.each_stand_in and not is_given:
                (<SmoothObjective>self.each_stand_in[state]).load(sample)
                (<SmoothObjective>self.each_stand_in[state]).fixed_point(x + state * width, ROUNDS)
            self.move_within_power_limits(sample, x + state * width)
        return 0

    cdef void move_within_power_limits(self, Index sample, double* x) noexcept nogil:
        cdef Index i, budget, users = self.samples.users, width = padded(users)
        cdef double used
        cdef double* most_used = self.work + width
        cdef const double* row
        if self.budgets is not None:
            simd.exp(x, self.work, width)
            for i in range(users):
                most_used[i] = 1
            for budget in range(self.budgets.last_state + 1):
                row = self.budgets.in_state(sample, budget)
                simd.multiply(row, users, 1, users, self.work, &used)
                for i in range(users if used > 1 else 0):
                    if row[i] > 0:
                        most_used[i] = max(most_used[i], used)
            for i in range(users):
                x[i] -= log(most_used[i])
        for i in range(users):
            x[i] -= START_ROOM
            if self.floors is not None:
                x[i] = max(x[i], log(self.floors.of(sample)[i]))

    cdef void report(self, Index sample, double tolerance) noexcept nogil:
        cdef Index k, users = self.samples.users
        cdef Output* output
        if self.method.error < INFINITY:
            self.each_figure[0][sample] = self.method.error
        self.each_figure[1][sample] = self.method.scale
        self.each_figure[3][sample] = self.method.point.relaxation
        self.each_figure[4][sample] = self.keeps_limits(tolerance)
        for k in range(self.samples.states):
            memcpy(
                self.each_sinr + (sample * self.samples.states + k) * users,
                (<StateChannel>self.samples.each_channel[k]).sinr, users * sizeof(double),
            )
        for k in range(self.output_count):
            output = self.outputs + k
            (<Term>output.term).add_multipliers(
                output.first + sample * output.step, not output.is_summed, 1 / self.method.scale
            )
