"""The costs and limits of an interior-point program, each with its own part of Newton's system.

A term reads inputs v_i + offset_i = ln(coefficient × quantity), all convex in the log powers.
It eliminates its own slacks, duals and variables, and so shows the rest of the solver only how its
multipliers on the inputs respond to a step: by a right-hand side, plus a diagonal and two rank-one
matrices times the inputs' change.

A row c ≤ 0 has c + s = residual and wants s z to change by `comp_residual`. With e = s / z,
its dual moves by δz = (δc + residual + comp_residual / z) / e.
"""

import numpy as np

cimport cython
from libc.math cimport exp, log

from ctmbench._core.runtime cimport largest, padded, simd

# Terms below this log count as this, which keeps their products clear of slow, subnormal numbers.
cdef double NEGLIGIBLE_LOG = -300


cdef inline double dual_step(Pairs* own, Index row, double change) noexcept nogil:
    return (own.dual[row] * (change + own.residual[row]) + own.comp_residual[row]) / own.slack[row]


cdef inline void move_row(Pairs* own, Index row, double change) noexcept nogil:
    own.dual_step[row] = dual_step(own, row, change)
    own.slack_step[row] = -change - own.residual[row]


cdef class Term(Arena):
    """A `scope` is a state's number, or the number of states for means over them. A `kind` is 0
    for powers, and counts the program's link curves from 1.

    With a `weight`, the term is a cost and counts so much. Without, it is the limit "at most 1".
    Every sample must have as many coefficients above 0 as the first.
    """

    def __init__(self, Index scope, Index kind, coefficients, weight=None):
        cdef Index user
        self.scope, self.kind, self.sign = scope, kind, 1
        self.is_cost, self.weight = weight is not None, weight or 0
        self.coefficients = Rows(coefficients)
        for user in range(self.coefficients.size):
            self.count += self.coefficients.first[user] > 0
        self.users = self.indices(self.count)
        self.offsets = self.doubles(2 * self.count)
        self.multipliers = self.offsets + self.count
        Term.load(self, 0)

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index user, count = 0
        cdef const double* coefficients = self.coefficients.of(sample)
        for user in range(self.coefficients.size):
            if coefficients[user] > 0 and count < self.count:
                self.users[count], self.offsets[count] = user, log(coefficients[user])
                count += 1

    cdef void add_multipliers(self, double* out, Index step, double scale) noexcept nogil:
        """Adds scale × the multiplier of each user's input to out[step × user]."""
        cdef Index i
        for i in range(self.count):
            out[step * self.users[i]] += scale * self.multipliers[i]

    def linearise(self, const double[::1] inputs, const double[::1] change, double[:, ::1] at):
        """The term's part of a Newton step, outside any program, for testing its derivatives.

        `at` is the slacks, the duals and the wanted change of their products. Returns the cost,
        the multipliers and the residuals; then the steps of the cost, the multipliers, the slacks
        and the duals.
        """
        cdef Index k, i
        cdef double[:, ::1] own = np.zeros((6, self.size + 1))
        cdef double[:, ::1] each = np.zeros((4, inputs.shape[0]))
        own[:3, :self.size] = at[:, :self.size]
        self.own = Pairs(&own[0, 0], &own[1, 0], &own[3, 0], &own[2, 0], &own[4, 0], &own[5, 0])
        cost = self.evaluate(&inputs[0], 0)
        for i in range(self.rows):
            own[3, i] += own[0, i]
        self.price()
        self.add_multipliers(&each[0, 0], 1, 1)
        self.condense(&each[1, 0])
        self.add_rhs(&each[2, 0])
        multipliers, diagonal, step, direction = np.asarray(each)
        step += diagonal * change
        for k in range(self.rank):
            for i in range(self.count):
                direction[self.users[i]] = self.directions[k][i]
            step += self.strengths[k] * (direction @ change) * direction
        cost_step, pairs = self.recover(&change[0]), np.asarray(own)[:, :self.size]
        return (cost, multipliers, pairs[3]), (cost_step, step, pairs[4], pairs[5])

    cdef void start(self, const double* inputs) noexcept nogil:
        """Chooses the first values of the term's own variables."""

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        """Sets each row's residual to c alone, and returns the term's cost."""
        return 0

    cdef void price(self) noexcept nogil:
        """Sets `multipliers`, and the residuals of the term's own variables."""
        cdef Index i
        for i in range(self.count):
            self.multipliers[i] = self.sign * self.own.dual[i]

    cdef void condense(self, double* diagonal) noexcept nogil:
        """Adds to the diagonal, and sets the `directions` and `strengths` of the rank-one parts."""

    cdef void add_rhs(self, double* rhs) noexcept nogil:
        """Adds the change of the multipliers if the inputs stayed as they are."""

    cdef double recover(self, const double* change) noexcept nogil:
        """Sets the term's own steps from the inputs' change. Returns the cost's change."""
        return 0


@cython.final
cdef class UpperBounds(Term):
    """A row for every input: deadlines, SINR targets, power caps and budgets on the largest time.

    With the sign −1 it bounds coefficient / quantity, which is convex only for a floor on a power.
    """

    def __init__(self, scope, kind, coefficients, double sign=1):
        Term.__init__(self, scope, kind, coefficients)
        self.rows = self.size = self.count
        self.sign = sign

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            self.own.residual[i] = self.sign * inputs[self.users[i]] + self.offsets[i] - relaxation
        return 0

    cdef void condense(self, double* diagonal) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            diagonal[self.users[i]] += self.own.dual[i] / self.own.slack[i]

    cdef void add_rhs(self, double* rhs) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            rhs[self.users[i]] += self.sign * dual_step(&self.own, i, 0)

    cdef double recover(self, const double* change) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            move_row(&self.own, i, self.sign * change[self.users[i]])
        return 0


@cython.final
cdef class LogSumExp(Term):
    """A sum or a mild norm, in logs: A = ln Σ exp(p (v + offset)) / p. A limit is the row A ≤ 0.

    The order 0 gives the geometric mean, A = Σ a v, with a in proportion to the coefficients.
    """

    cdef double order, value
    cdef double* fractions

    def __init__(self, scope, kind, coefficients, double order=1, weight=None):
        Term.__init__(self, scope, kind, coefficients, weight)
        self.order = order
        self.rows = self.size = 0 if self.is_cost else 1
        self.fractions = self.directions[0] = self.doubles(padded(self.count))
        self.rank = 0 if self.is_cost and order == 1 else 1
        self.load(0)

    cdef void load(self, Index sample) noexcept nogil:
        Term.load(self, sample)
        if not self.order:
            self.find_fractions(self.offsets, 1)

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        cdef Index i
        cdef double aggregate = 0
        if self.order:
            for i in range(self.count):
                self.fractions[i] = inputs[self.users[i]] + self.offsets[i]
            aggregate = self.find_fractions(self.fractions, self.order)
        else:
            for i in range(self.count):
                aggregate += self.fractions[i] * inputs[self.users[i]]
        if self.is_cost:
            self.value = self.weight * exp(aggregate)
        else:
            self.own.residual[0] = aggregate - relaxation
        return self.value

    cdef double find_fractions(self, const double* logs, double order) noexcept nogil:
        """Returns A for these logs, and sets `fractions` to its gradient."""
        cdef Index i
        cdef double whole = 0, peak = largest(logs, self.count)
        for i in range(self.count):
            self.fractions[i] = max(order * (logs[i] - peak), NEGLIGIBLE_LOG)
        simd.exp(self.fractions, self.fractions, padded(self.count))
        for i in range(self.count):
            whole += self.fractions[i]
        for i in range(self.count):
            self.fractions[i] /= whole
        return peak + log(whole) / order

    cdef inline double multiplier(self) noexcept nogil:
        return self.value if self.is_cost else self.own.dual[0]

    cdef void price(self) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            self.multipliers[i] = self.multiplier() * self.fractions[i]

    cdef void condense(self, double* diagonal) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            diagonal[self.users[i]] += self.order * self.multipliers[i]
        self.strengths[0] = self.multiplier() * (
            (1 if self.is_cost else 1 / self.own.slack[0]) - self.order
        )

    cdef void add_rhs(self, double* rhs) noexcept nogil:
        cdef Index i
        cdef double step = 0 if self.is_cost else dual_step(&self.own, 0, 0)
        for i in range(self.count):
            rhs[self.users[i]] += step * self.fractions[i]

    cdef double recover(self, const double* change) noexcept nogil:
        cdef Index i
        cdef double whole = 0
        for i in range(self.count):
            whole += self.fractions[i] * change[self.users[i]]
        if not self.is_cost:
            move_row(&self.own, 0, whole)
        return self.value * whole
