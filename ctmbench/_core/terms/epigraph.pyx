"""Costs and limits that are not smooth, or barely: the largest term, the top r, and steep norms.

Each is the least α t + β Σ u over t, u ≥ 0 with T_i ≤ G(t, u_i), for a concave G:

    max      α = 1        no u       G = t
    top:r    α = r        β = 1      G = t + u
    norm:p   α = 1 − 1/p  β = 1/p    G = t^α u^β

The rows are ln T_i − g ≤ 0 with g = ln G, and for a limit also α t + β Σ u − 1 ≤ 0. The pairs come
in that order, followed by t and the u's, each of which is the slack of its own bound. The form of
top:r is from Ogryczak and Tamir, "Minimizing the sum of the k largest functions in linear time"
(2003).
"""

cimport cython
from libc.math cimport INFINITY, exp, log

from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.terms.basic cimport Term
from ctmbench._core.simd.table cimport Index

# The first point lies this far inside the term's own rows. Less room costs short first steps.
cdef double ROOM = 0.3

cdef enum Aggregate:
    MAX, TOP, NORM


cdef struct Row:
    # Derivatives of g, the mixed second derivative of the Lagrangian, and 1 / its second by u.
    double g_t, g_u, mixed, u_inverse
    # With u eliminated, δz = curvature × (δv − by_t δt + by_budget δη + excess).
    double curvature, by_t, by_budget, excess
    double u_rhs


@cython.final
cdef class Epigraph(Term):
    cdef Aggregate aggregate
    cdef double alpha, beta
    cdef Row* local
    cdef double* logs
    # Without the rows too, [[tt, cross], [cross, −budget]] (δt, δη) = rhs + inputs' part.
    cdef double tt, cross, budget, t_rhs, budget_rhs

    def __init__(self, scope, kind, coefficients, str aggregate, double order, weight=None):
        Term.__init__(self, scope, kind, coefficients, weight)
        self.aggregate = {"max": MAX, "top": TOP, "norm": NORM}[aggregate]
        self.alpha = 1 - 1 / order if self.aggregate == NORM else order
        self.beta = 0 if self.aggregate == MAX else 1 if self.aggregate == TOP else 1 / order
        self.rows = self.count + (not self.is_cost)
        self.size = self.rows + 1 + (self.count if self.beta else 0)
        self.rank = 1 if self.is_cost else 2
        self.local = <Row*>self.reserve(self.count * sizeof(Row))
        self.logs = self.doubles(padded(self.count))
        self.directions[0] = self.doubles(self.count)
        self.directions[1] = self.doubles(self.count)

    cdef void start(self, const double* inputs) noexcept nogil:
        cdef Index i
        cdef double peak = -INFINITY, mean = 0, whole
        cdef double* own = self.own.slack + self.rows
        for i in range(self.count):
            self.logs[i] = inputs[self.users[i]] + self.offsets[i]
            peak = max(peak, self.logs[i])
            mean += exp(self.logs[i]) / self.count
        own[0] = mean if self.aggregate == TOP else (1 + ROOM) * exp(peak)
        whole = self.alpha * own[0]
        for i in range(self.size - self.rows - 1):
            own[1 + i] = own[0] / self.count
            if self.aggregate == TOP:
                own[1 + i] = max(0, (1 + ROOM) * exp(self.logs[i]) - mean) + ROOM * mean
            whole += self.beta * own[1 + i]
        if not self.is_cost:
            for i in range(self.size - self.rows):
                own[i] *= (1 - ROOM) / whole

    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil:
        cdef Index i
        cdef double t = self.own.slack[self.rows], log_t = log(t), whole = self.alpha * t, g
        cdef const double* u = self.own.slack + self.rows + 1
        cdef Row* row
        if self.aggregate != MAX:
            for i in range(self.count):
                self.logs[i] = t + u[i] if self.aggregate == TOP else u[i]
                whole += self.beta * u[i]
            simd.log(self.logs, self.logs, padded(self.count))
        for i in range(self.count):
            row = self.local + i
            if self.aggregate == MAX:
                g, row.g_t = log_t, 1 / t
            elif self.aggregate == TOP:
                g = self.logs[i]
                row.g_t = row.g_u = 1 / (t + u[i])
            else:
                g = self.alpha * log_t + self.beta * self.logs[i]
                row.g_t, row.g_u = self.alpha / t, self.beta / u[i]
            self.own.residual[i] = inputs[self.users[i]] + self.offsets[i] - relaxation - g
        if not self.is_cost:
            self.own.residual[self.count] = whole - 1
        return self.weight * whole

    cdef void price(self) noexcept nogil:
        cdef Index i, first = self.rows + 1
        cdef double* dual = self.own.dual
        cdef double worth = self.weight if self.is_cost else dual[self.count]
        Term.price(self)
        self.own.residual[self.rows] = self.alpha * worth - dual[self.rows]
        for i in range(self.count):
            self.own.residual[self.rows] -= dual[i] * self.local[i].g_t
        for i in range(self.size - first):
            self.own.residual[first + i] = (
                self.beta * worth - dual[i] * self.local[i].g_u - dual[first + i]
            )

    cdef void condense(self, double* diagonal) noexcept nogil:
        cdef Index i, first = self.rows + 1
        cdef double* slack = self.own.slack
        cdef double* dual = self.own.dual
        cdef double t = slack[self.rows], ratio, bound, own_tt
        cdef Row* row
        self.tt, self.cross = dual[self.rows] / t, self.alpha
        self.budget = 0 if self.is_cost else slack[self.count] / dual[self.count]
        for i in range(self.count):
            row, ratio = self.local + i, slack[i] / dual[i]
            own_tt, row.by_t = dual[i] * row.g_t / t, row.g_t
            if self.aggregate != MAX:
                bound = dual[first + i] / slack[first + i]
                if self.aggregate == TOP:
                    row.mixed = dual[i] * row.g_u * row.g_u
                    row.u_inverse = 1 / (bound + row.mixed)
                    own_tt = row.mixed * bound * row.u_inverse
                    row.by_t *= bound * row.u_inverse
                else:
                    row.u_inverse = 1 / (bound + dual[i] * row.g_u / slack[first + i])
            row.curvature = 1 / (ratio + row.g_u * row.g_u * row.u_inverse)
            row.by_budget = self.beta * row.g_u * row.u_inverse
            self.tt += own_tt + row.curvature * row.by_t * row.by_t
            self.cross -= (
                self.beta * row.mixed * row.u_inverse + row.curvature * row.by_t * row.by_budget
            )
            self.budget += self.beta * self.beta * row.curvature * ratio * row.u_inverse
            diagonal[self.users[i]] += row.curvature
        for i in range(self.count):
            row = self.local + i
            self.directions[0][i] = row.curvature * row.by_t
            self.directions[1][i] = (
                row.curvature * (row.by_budget + row.by_t * self.cross / self.tt)
            )
        self.strengths[0] = -1 / self.tt
        self.strengths[1] = 1 / (self.budget + self.cross * self.cross / self.tt)

    cdef inline double rhs_of(self, Index pair) noexcept nogil:
        """The right-hand side of the equation for t or a u."""
        return self.own.comp_residual[pair] / self.own.slack[pair] - self.own.residual[pair]

    cdef inline double excess_of(self, Index pair) noexcept nogil:
        return self.own.residual[pair] + self.own.comp_residual[pair] / self.own.dual[pair]

    cdef inline (double, double) respond(self, double t_rhs, double budget_rhs) noexcept nogil:
        """δt and δη."""
        cdef double eta = 0
        if not self.is_cost:
            eta = (self.cross * t_rhs / self.tt - budget_rhs) * self.strengths[1]
        return (t_rhs - self.cross * eta) / self.tt, eta

    cdef void add_rhs(self, double* rhs) noexcept nogil:
        cdef Index i
        cdef double t_step, eta, u_step
        cdef Row* row
        self.t_rhs = self.rhs_of(self.rows)
        self.budget_rhs = 0 if self.is_cost else -self.excess_of(self.count)
        for i in range(self.count):
            row = self.local + i
            row.u_rhs = 0 if self.aggregate == MAX else self.rhs_of(self.rows + 1 + i)
            u_step = row.u_rhs * row.u_inverse
            row.excess = self.excess_of(i) - row.g_u * u_step
            self.t_rhs += row.curvature * row.by_t * row.excess - row.mixed * u_step
            self.budget_rhs -= row.curvature * row.by_budget * row.excess + self.beta * u_step
        t_step, eta = self.respond(self.t_rhs, self.budget_rhs)
        for i in range(self.count):
            row = self.local + i
            rhs[self.users[i]] += (
                row.curvature * (row.excess - row.by_t * t_step + row.by_budget * eta)
            )

    cdef double recover(self, const double* change) noexcept nogil:
        cdef Index i, first = self.rows + 1
        cdef double t_rhs = self.t_rhs, budget_rhs = self.budget_rhs
        cdef double t_step, eta, u_step, whole
        cdef double* slack_step = self.own.slack_step
        cdef double* dual_step = self.own.dual_step
        cdef const double* wanted = self.own.comp_residual
        cdef Row* row
        for i in range(self.count):
            row = self.local + i
            t_rhs += row.curvature * row.by_t * change[self.users[i]]
            budget_rhs -= row.curvature * row.by_budget * change[self.users[i]]
        t_step, eta = self.respond(t_rhs, budget_rhs)
        slack_step[self.rows], whole = t_step, self.alpha * t_step
        for i in range(self.count):
            row = self.local + i
            dual_step[i] = row.curvature * (
                change[self.users[i]] + row.excess - row.by_t * t_step + row.by_budget * eta
            )
            if self.aggregate != MAX:
                u_step = slack_step[first + i] = row.u_inverse * (
                    row.u_rhs - row.mixed * t_step + row.g_u * dual_step[i] - self.beta * eta
                )
                whole += self.beta * u_step
        if not self.is_cost:
            dual_step[self.count] = eta
        for i in range(self.rows):
            slack_step[i] = (wanted[i] - self.own.slack[i] * dual_step[i]) / self.own.dual[i]
        for i in range(self.rows, self.size):
            dual_step[i] = (wanted[i] - self.own.dual[i] * slack_step[i]) / self.own.slack[i]
        return self.weight * whole
