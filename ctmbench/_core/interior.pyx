"""A primal-dual interior-point method with Mehrotra's predictor and corrector.

It starts anywhere within the power limits. A program without a cost is solved for the least
relaxation θ instead: every time limit is eased by the factor e^θ, and θ is minimised.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcpy

from ctmbench._core.program cimport Program
from ctmbench._core.runtime cimport Arena
from ctmbench._core.system cimport System
from ctmbench._core.terms cimport Pairs, Term
from ctmbench._core.vector_table cimport Index

# The referee's gap is the gradient times the distance to the edge of a box, which is about this.
cdef double BOX = 10
cdef double FIRST_SLACK = 0.5
cdef double LONGEST_STEP = 4
# A row's value is a difference of logs, so a slack below this is lost in their rounding.
cdef double LEAST_SLACK = 1e-15


cdef struct Point:
    double* x
    double* slack
    double* dual
    double relaxation


@cython.final
cdef class InteriorPoint(Arena):
    """After `run`, the program is at the best point found, and `error` estimates its gap."""

    cdef readonly Index iterations
    cdef readonly double error, scale, infeasibility
    cdef Program program
    cdef System system
    cdef Pairs pairs
    cdef Index size, count
    cdef bint relaxing
    cdef double caution, barrier

    cdef Point point, previous, best
    cdef double* step
    cdef double relaxation_step, cost_step
    cdef Point response
    cdef double* damping
    cdef double* residuals

    # All relative to `scale`: complementarity, the rows' weighted residuals, and stationarity.
    cdef double gap, primal_error, dual_error
    cdef double limit_price

    def __init__(self, Program program not None, const double[:, ::1] start, double caution):
        """A `caution` above 1 does without the predictor, and follows the central path."""
        cdef Index s, k
        if (start.shape[0], start.shape[1]) != (program.states, program.users):
            raise ValueError("the start and the program differ in size")
        self.program, self.system, self.pairs = program, System(program), program.pairs
        self.size, self.count = program.states * program.width, program.pair_count
        self.caution = caution
        self.relaxing = True
        for k in range(program.term_count):
            self.relaxing &= not (<Term>program.terms[k]).is_cost
        self.point = Point(self.doubles(self.size), self.pairs.slack, self.pairs.dual, 0)
        self.previous, self.best, self.response = self.blank(), self.blank(), self.blank()
        self.step = self.doubles(self.size)
        self.damping = self.doubles(self.size)
        self.residuals = self.doubles(self.count)
        for s in range(program.states):
            memcpy(self.point.x + s * program.width, &start[s, 0], program.users * sizeof(double))

    cdef Point blank(self) except *:
        return Point(self.doubles(self.size), self.doubles(self.count), self.doubles(self.count), 0)

    @property
    def log_powers(self):
        cdef Index s, users = self.program.users
        result = np.empty((self.program.states, users))
        cdef double[:, ::1] out = result
        for s in range(self.program.states):
            memcpy(&out[s, 0], self.point.x + s * self.program.width, users * sizeof(double))
        return result

    @property
    def relaxation(self):
        return self.point.relaxation

    def run(self, double target, double highest_price):
        """Stops at the target error, or when progress ends. It pauses, to be run again, if the
        time limits are still broken at this price, relative to the cost."""
        with nogil:
            self.minimise(target, highest_price)

    cdef int minimise(self, double target, double highest_price) except -1 nogil:
        cdef double least = INFINITY, milestone = INFINITY, dearest = 0
        cdef Index waited = 0
        if not self.iterations:
            self.begin()
            self.measure()
        self.copy_point(&self.best, &self.point)
        while isfinite(self.error):
            if self.error < least:
                least = self.error
                self.copy_point(&self.best, &self.point)
            waited += 1
            if self.error < 0.7 * milestone:
                milestone, waited = self.error, 0
            # Meeting tight limits can cost a millionfold, and that climb is progress too.
            if self.scale > 2 * dearest:
                dearest, waited = self.scale, 0
            if self.error <= target:
                return 0
            if self.limit_price > highest_price and self.infeasibility > 0 and self.error > 1e-3:
                return 0
            if waited > (5 if least < 1e-8 else 25 + 15 * self.caution):
                break
            self.iterations += 1
            if not self.factor():
                break
            if self.caution == 1:
                self.predict_and_correct(target)
            else:
                self.follow_path(target)
            self.advance()
            self.measure()
        self.copy_point(&self.point, &self.best)
        self.program.evaluate(self.point.x, self.point.relaxation)
        self.measure()
        return 0

    cdef int begin(self) except -1 nogil:
        """Gives every row a slack, feasible or not, and every pair the same product."""
        cdef Index k
        cdef double worst = -INFINITY, value
        self.program.evaluate(self.point.x, 0)
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).start(self.program.inputs + self.program.place(k))
        self.program.evaluate_terms(0)
        if self.relaxing:
            for k in range(self.count):
                if self.program.is_relaxed[k]:
                    worst = max(worst, self.pairs.residual[k])
            self.point.relaxation = worst + FIRST_SLACK
            self.program.evaluate_terms(self.point.relaxation)
        for k in range(self.count):
            if self.program.is_row[k]:
                value = self.pairs.residual[k]
                self.pairs.slack[k] = -value if value < -0.1 else max(FIRST_SLACK, value)
        self.barrier = self.caution * (1 if self.relaxing else self.program.cost)
        for k in range(self.count):
            self.pairs.dual[k] = self.barrier / (self.count * self.pairs.slack[k])
        return 0

    cdef void measure(self) noexcept nogil:
        """Completes the residuals at a point just evaluated, and sums them up."""
        cdef Index k
        cdef double* residual = self.pairs.residual
        self.program.price()
        self.scale = 1 if self.relaxing else self.program.cost
        self.gap = self.primal_error = self.dual_error = self.limit_price = 0
        self.infeasibility = -INFINITY
        for k in range(self.count):
            self.gap += self.pairs.slack[k] * self.pairs.dual[k]
            if self.program.is_row[k]:
                self.infeasibility = max(self.infeasibility, residual[k])
                residual[k] += self.pairs.slack[k]
                self.primal_error += self.pairs.dual[k] * fabs(residual[k])
                if self.program.is_relaxed[k]:
                    self.limit_price += self.pairs.dual[k]
            else:
                self.dual_error += self.pairs.slack[k] * fabs(residual[k])
        for k in range(self.size):
            self.dual_error += fabs(self.program.gradient[k])
        if self.relaxing:
            self.dual_error += fabs(1 - self.limit_price)
        self.gap /= self.scale
        self.primal_error /= self.scale
        self.dual_error /= self.scale
        self.limit_price /= self.scale
        self.error = (
            self.gap + self.primal_error + BOX * self.dual_error + max(0, self.infeasibility)
        )

    cdef int factor(self) except -1 nogil:
        """Damping in proportion to the gradient bounds the step where logs are nearly linear."""
        cdef Index k
        cdef double shift = 4e-16
        for k in range(self.size):
            self.damping[k] = (
                0.05 * self.caution * fabs(self.program.gradient[k])
                + 1e-14 * self.scale / self.size
            )
        while not self.system.factor(self.damping, shift):
            shift *= 100
            if shift > 1e3:
                return 0
        if self.relaxing:
            self.find_response()
        return 1

    cdef void find_response(self) noexcept nogil:
        """How everything moves if θ rises by 1."""
        cdef Index k
        for k in range(self.count):
            self.residuals[k] = self.pairs.residual[k]
            self.pairs.residual[k] = -self.program.is_relaxed[k]
            self.pairs.miss[k] = 0
        self.system.solve(NULL, self.response.x)
        for k in range(self.count):
            self.pairs.residual[k] = self.residuals[k]
            self.response.slack[k] = self.pairs.slack_step[k]
            self.response.dual[k] = self.pairs.dual_step[k]

    cdef void find_step(self) noexcept nogil:
        cdef Index k
        cdef double excess = self.limit_price - 1, response = 0
        self.cost_step = self.system.solve(self.program.gradient, self.step)
        if not self.relaxing:
            return
        # θ moves so that the time limits' duals sum to 1.
        for k in range(self.count):
            if self.program.is_relaxed[k]:
                excess += self.pairs.dual_step[k]
                response += self.response.dual[k]
        self.relaxation_step = -excess / response
        for k in range(self.size):
            self.step[k] += self.relaxation_step * self.response.x[k]
        for k in range(self.count):
            self.pairs.slack_step[k] += self.relaxation_step * self.response.slack[k]
            self.pairs.dual_step[k] += self.relaxation_step * self.response.dual[k]

    cdef void predict_and_correct(self, double target) noexcept nogil:
        cdef Index k
        cdef Pairs pairs = self.pairs
        cdef double primal, dual, gap = 0, aim
        for k in range(self.count):
            pairs.miss[k] = -pairs.slack[k] * pairs.dual[k]
        self.find_step()
        primal = min(1, reach(pairs.slack, pairs.slack_step, self.count))
        dual = min(1, reach(pairs.dual, pairs.dual_step, self.count))
        for k in range(self.count):
            gap += (
                (pairs.slack[k] + primal * pairs.slack_step[k])
                * (pairs.dual[k] + dual * pairs.dual_step[k])
            )
        aim = self.gap * min(1, gap / (self.scale * self.gap)) ** 3
        # The gap must not close ahead of the residuals, which the program's curvature keeps alive.
        aim = max(aim, 0.02 * self.primal_error, min(self.gap, 0.02 * self.dual_error))
        # A predictor that was cut short says little about the second-order term.
        cdef double trust = 1 if min(primal, dual) > 0.3 else primal * dual
        for k in range(self.count):
            pairs.miss[k] += (
                self.part_of(aim, target, k) - trust * pairs.slack_step[k] * pairs.dual_step[k]
            )
        self.find_step()

    cdef void follow_path(self, double target) noexcept nogil:
        """The textbook barrier method: the aim falls only once the last one is nearly met."""
        cdef Index k
        if self.primal_error + self.dual_error < 10 / self.caution * self.barrier / self.scale:
            self.barrier = 0.2 * min(self.barrier, self.gap * self.scale)
        self.barrier = max(self.barrier, 1e-3 * self.scale * min(1, self.primal_error))
        cdef double aim = self.barrier / self.scale
        for k in range(self.count):
            self.pairs.miss[k] = (
                self.part_of(aim, target, k) - self.pairs.slack[k] * self.pairs.dual[k]
            )
        self.find_step()

    cdef inline double part_of(self, double gap, double target, Index pair) noexcept nogil:
        """This pair's part of a gap, no smaller than is wanted or than its row can resolve."""
        cdef double even = max(gap, 0.1 * target) * (self.scale / self.count)
        return max(even, LEAST_SLACK * self.program.is_row[pair] * self.pairs.dual[pair])

    cdef int advance(self) except -1 nogil:
        """Takes as much of the step as the boundaries allow, and halves that while the Lagrangian
        departs from its linear model by more than the step can hope to gain."""
        cdef Index k, _
        cdef Pairs pairs = self.pairs
        cdef double cost = self.program.cost, longest = 0
        cdef double share = min(0.9999, max(0.99 if self.caution == 1 else 0.9, 1 - self.error))
        cdef double length = min(1, share * reach(pairs.slack, pairs.slack_step, self.count))
        cdef double dual_length = min(1, share * reach(pairs.dual, pairs.dual_step, self.count))
        cdef double gain = (
            self.scale * (self.gap + self.primal_error + 1e-13 * (1 + self.limit_price))
        )
        self.copy_point(&self.previous, &self.point)
        memcpy(self.residuals, pairs.residual, self.count * sizeof(double))
        for k in range(self.size):
            longest = max(longest, fabs(self.step[k]))
            gain += min(1, fabs(self.step[k])) * fabs(self.program.gradient[k])
        length = min(length, LONGEST_STEP / longest)
        if self.caution > 1:
            length = dual_length = min(length, dual_length)
        for _ in range(20):
            if self.try_length(length) - cost <= length * gain / self.caution:
                break
            length *= 0.5
            dual_length = min(dual_length, length)
        for k in range(self.count):
            pairs.dual[k] += dual_length * pairs.dual_step[k]
            # A row that holds with room to spare needs no residual.
            if self.program.is_row[k] and -pairs.residual[k] > 0.5 * pairs.slack[k]:
                pairs.slack[k] = -pairs.residual[k]
        return 0

    cdef double try_length(self, double length) except? -1 nogil:
        """Moves the primal variables, and returns the old cost plus the Lagrangian's departure."""
        cdef Index k
        cdef Pairs pairs = self.pairs
        for k in range(self.size):
            self.point.x[k] = self.previous.x[k] + length * self.step[k]
        for k in range(self.count):
            pairs.slack[k] = self.previous.slack[k] + length * pairs.slack_step[k]
        self.point.relaxation = self.previous.relaxation + length * self.relaxation_step
        self.program.evaluate(self.point.x, self.point.relaxation)
        cdef double result = self.program.cost - length * self.cost_step
        for k in range(self.count):
            if self.program.is_row[k]:
                result += (pairs.dual[k] + max(0, length * pairs.dual_step[k])) * (
                    pairs.residual[k] + pairs.slack[k] - (1 - length) * self.residuals[k]
                )
        return result

    cdef void copy_point(self, Point* to, const Point* source) noexcept nogil:
        memcpy(to.x, source.x, self.size * sizeof(double))
        memcpy(to.slack, source.slack, self.count * sizeof(double))
        memcpy(to.dual, source.dual, self.count * sizeof(double))
        to.relaxation = source.relaxation


cdef double reach(const double* values, const double* steps, Index count) noexcept nogil:
    """How far along the steps all values stay positive."""
    cdef Index k
    cdef double fastest = 0
    for k in range(count):
        fastest = max(fastest, -steps[k] / values[k])
    return 1 / fastest
