"""The costs and limits of an interior-point program, each with its own part of Newton's system.

A term reads inputs v_i + offset_i = ln(coefficient × time or power), all convex in the log powers.
It eliminates its own slacks, duals and variables, and so shows the rest of the solver only how its
multipliers on the inputs respond to a step: by a force, plus a diagonal and two rank-one matrices
times the inputs' change.

A row c ≤ 0 has c + s = residual and wants s z to change by `miss`. With the give e = s / z,
its dual moves by δz = (δc + residual + miss / z) / e.
"""

cimport cython
from libc.math cimport exp, log

from ctmbench._core.balance cimport largest
from ctmbench._core.runtime cimport padded, simd


cdef inline double dual_step(Pairs* own, Index row, double change) noexcept nogil:
    return (own.dual[row] * (change + own.residual[row]) + own.miss[row]) / own.slack[row]


cdef inline void move_row(Pairs* own, Index row, double change) noexcept nogil:
    own.dual_step[row] = dual_step(own, row, change)
    own.slack_step[row] = -change - own.residual[row]


cdef class Term(Arena):
    """A `scope` is a state's number, or the number of states for means over them.

    With a `weight`, the term is a cost and counts so much. Without, it is the limit "at most 1".
    """

    def __init__(self, Index scope, bint on_powers, const double[::1] coefficients, weight=None):
        cdef Index user
        self.scope, self.on_powers = scope, on_powers
        self.is_cost, self.weight = weight is not None, weight or 0
        self.users = self.indices(coefficients.shape[0])
        self.offsets = self.doubles(coefficients.shape[0])
        for user in range(coefficients.shape[0]):
            if coefficients[user] > 0:
                self.users[self.count] = user
                self.offsets[self.count] = log(coefficients[user])
                self.count += 1
        self.multipliers = self.doubles(self.count)

    def add_multipliers(self, double[::1] out, double scale):
        """Adds scale × the multiplier of each user's input to out, for the referee.

        A dual on ln T is here a dual on T, which a loose row would make costly; so each is
        discounted by the share of its limit that is used.
        """
        cdef Index i
        cdef double slack
        for i in range(self.count):
            slack = self.own.slack[i if self.rows >= self.count else 0] if self.rows else 0
            out[self.users[i]] += scale * self.multipliers[i] * exp(-slack)

    cdef void start(self, const double* inputs) noexcept nogil:
        """Chooses the first values of the term's own variables."""

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        """Sets each row's residual to c alone, and returns the term's cost."""
        return 0

    cdef void price(self) noexcept nogil:
        """Sets `multipliers`, and the residuals of the term's own variables."""
        cdef Index i
        for i in range(self.count):
            self.multipliers[i] = self.own.dual[i]

    cdef void condense(self, double* diagonal) noexcept nogil:
        """Adds to the diagonal, and sets the `directions` and `strengths` of the rank-one parts."""

    cdef void push(self, double* force) noexcept nogil:
        """Adds the change of the multipliers if the inputs stayed as they are."""

    cdef double recover(self, const double* change) noexcept nogil:
        """Sets the term's own steps from the inputs' change. Returns the cost's change."""
        return 0


@cython.final
cdef class Ceilings(Term):
    """A row for every input: deadlines, power caps, and budgets on the largest time."""

    def __init__(self, scope, on_powers, coefficients):
        Term.__init__(self, scope, on_powers, coefficients)
        self.rows = self.size = self.count

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            self.own.residual[i] = inputs[self.users[i]] + self.offsets[i] - relaxation
        return 0

    cdef void condense(self, double* diagonal) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            diagonal[self.users[i]] += self.own.dual[i] / self.own.slack[i]

    cdef void push(self, double* force) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            force[self.users[i]] += dual_step(&self.own, i, 0)

    cdef double recover(self, const double* change) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            move_row(&self.own, i, change[self.users[i]])
        return 0


@cython.final
cdef class Pool(Term):
    """A sum or a mild norm, in logs: A = ln Σ exp(p (v + offset)) / p. A limit is the row A ≤ 0."""

    cdef double order, value
    cdef double* portions

    def __init__(self, scope, on_powers, coefficients, double order=1, weight=None):
        Term.__init__(self, scope, on_powers, coefficients, weight)
        self.order = order
        self.rows = self.size = 0 if self.is_cost else 1
        self.portions = self.directions[0] = self.doubles(padded(self.count))
        self.rank = 0 if self.is_cost and order == 1 else 1

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        cdef Index i
        cdef double whole = 0
        for i in range(self.count):
            self.portions[i] = inputs[self.users[i]] + self.offsets[i]
        cdef double peak = largest(self.portions, self.count)
        for i in range(self.count):
            self.portions[i] = max(self.order * (self.portions[i] - peak), -300)
        simd.exp(self.portions, self.portions, padded(self.count))
        for i in range(self.count):
            whole += self.portions[i]
        for i in range(self.count):
            self.portions[i] /= whole
        peak += log(whole) / self.order
        if self.is_cost:
            self.value = self.weight * exp(peak)
        else:
            self.own.residual[0] = peak - relaxation
        return self.value

    cdef inline double multiplier(self) noexcept nogil:
        return self.value if self.is_cost else self.own.dual[0]

    cdef void price(self) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            self.multipliers[i] = self.multiplier() * self.portions[i]

    cdef void condense(self, double* diagonal) noexcept nogil:
        cdef Index i
        for i in range(self.count):
            diagonal[self.users[i]] += self.order * self.multipliers[i]
        self.strengths[0] = self.multiplier() * (
            (1 if self.is_cost else 1 / self.own.slack[0]) - self.order
        )

    cdef void push(self, double* force) noexcept nogil:
        cdef Index i
        cdef double step = 0 if self.is_cost else dual_step(&self.own, 0, 0)
        for i in range(self.count):
            force[self.users[i]] += step * self.portions[i]

    cdef double recover(self, const double* change) noexcept nogil:
        cdef Index i
        cdef double whole = 0
        for i in range(self.count):
            whole += self.portions[i] * change[self.users[i]]
        if not self.is_cost:
            move_row(&self.own, 0, whole)
        return self.value * whole
