"""Projected Newton's method, for a smooth cost under power caps alone.

It follows Bertsekas, "Projected Newton methods for optimization problems with simple constraints"
(1982), with inexact steps as in Dembo, Eisenstat and Steihaug, "Inexact Newton methods" (1982).
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs
from libc.string cimport memcpy

from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.runtime cimport largest
from ctmbench._core.simd.table cimport Index

from ctmbench._core.kkt import choice

cdef enum:
    # Beyond these, the interior-point method is the better use of the time.
    MOST_STEPS = 60
    MOST_BACKTRACKS = 30

# The referee's gap is the gradient times the depth of its box, in ln p. Nothing else guards this
# method's estimate, so it takes a deep box: too shallow a one costs a second solve.
cdef double DEEPEST_BOX = 30
# The share of the tolerance to aim at, which leaves the rest to the estimate's own error.
cdef double AIM = 0.5
# An error that has stopped falling below this is rounding.
cdef double ROUNDING_ERROR = 1e-10
cdef double ROUNDING = 1e-14
# In ln p. Longer steps leave the region where the quadratic model holds.
cdef double LONGEST_STEP = 4
# Times the gradient, on the diagonal. It bounds the step where the cost is nearly linear, and
# vanishes with the gradient, so convergence stays quadratic.
cdef double DAMPING = 0.05
# The loosest relative accuracy of a step, and the share of the target that the last one aims at.
# Tighter steps cost products, and looser ones cost steps.
cdef double LOOSEST_STEP = 0.1
cdef double LAST_STEP_AIM = 0.3
# Armijo's rule: the share of the promised decrease that a step must keep, and its next length.
cdef double SUFFICIENT_DECREASE = 1e-4
cdef double BACKTRACK = 0.4


@cython.final
cdef class Newton(Arena):
    def __init__(self, SmoothObjective cost not None, Monitor monitor not None):
        cdef Index width = cost.channel.width
        self.cost, self.channel, self.monitor = cost, cost.channel, monitor
        self.system = choice.for_newton(self.channel)
        self.system.prices = cost.prices
        self.x = self.doubles(width)
        self.trial = self.doubles(width)
        self.step = self.doubles(width)
        self.gradient = self.doubles(width)

    def run(self, double[::1] log_powers, double tolerance, bint warm):
        """Improves the log powers in place, even if it is interrupted. Returns why it stopped."""
        cdef Index size = self.channel.users * sizeof(double)
        cdef int stop
        if log_powers.shape[0] != self.channel.users:
            raise ValueError("the start and the channel differ in size")
        memcpy(self.x, &log_powers[0], size)
        try:
            with nogil:
                stop = self.minimise(tolerance, warm)
        finally:
            memcpy(&log_powers[0], self.x, size)
        return <Stop>stop

    cdef int minimise(self, double tolerance, bint warm) except -1 nogil:
        """`error` estimates the relative gap that the referee will be able to prove."""
        cdef Index _
        cdef double previous = INFINITY, target = AIM * tolerance
        self.system.restart()
        if not warm:
            self.cost.fixed_point(self.x)
        self.log_cost = self.cost.measure(self.x)
        for _ in range(MOST_STEPS):
            self.differentiate()
            self.monitor.record("Newton", exp(self.log_cost), self.error, 0)
            if self.error <= target:
                return Stop.CONVERGED
            if previous <= self.error < ROUNDING_ERROR:
                return Stop.ROUNDING_REACHED
            if not self.monitor.allows_step():
                return Stop.ITERATION_LIMIT
            previous = self.error
            if not self.find_step(target):
                return Stop.SINGULAR
            if not self.search():
                return Stop.NO_DESCENT
        return Stop.STALLED

    cdef void differentiate(self) noexcept nogil:
        cdef Index j
        cdef double slope, depth = DEEPEST_BOX
        self.cost.find_prices()
        self.error = 0
        for j in range(self.channel.users):
            slope = self.gradient[j] = self.cost.prices[j] - self.channel.marginals[j]
            # One user can lose what all the others gain before a geometric mean doubles.
            if not self.cost.order:
                depth = DEEPEST_BOX / self.cost.fractions[j]
            self.error += slope * depth if slope > 0 else slope * self.x[j]

    cdef int find_step(self, double target) except -1 nogil:
        """Holds the users whose caps are active, and takes Newton's step for the rest."""
        cdef Index j, users = self.channel.users
        cdef double order = self.cost.order, decrease = 0, scale = 1, size, whole = 0
        cdef double* damping = self.system.diagonal
        cdef double* marginals = self.channel.marginals
        for j in range(users):
            self.trial[j] = order * self.cost.fractions[j]
        self.channel.clear_hessian_weights()
        self.cost.curve.add_hessian_weights(
            self.cost.fractions, self.trial, marginals, self.channel.curvatures
        )
        for j in range(users):
            size = self.cost.prices[j] + marginals[j]
            if self.gradient[j] <= self.x[j] * size * max(order, 1):
                damping[j] = INFINITY
            else:
                damping[j] = fabs(self.gradient[j]) * DAMPING + ROUNDING * size
                whole += fabs(self.gradient[j])
        cdef double accuracy = max(
            min(LOOSEST_STEP, self.error), LAST_STEP_AIM * target / self.error
        )
        if not self.system.factor():
            return 0
        if not self.system.solve(self.gradient, NULL, accuracy * whole, self.step, NULL):
            return 0
        if order > 1:
            # That was the step for Σ v^p. The norm's Hessian is less by (p − 1) g gᵀ.
            for j in range(users):
                decrease -= self.gradient[j] * self.step[j]
            scale = 1 / max(1 - (order - 1) * decrease, 1 / order)
        for j in range(users):
            self.step[j] = self.step[j] * scale if damping[j] < INFINITY else -self.x[j]
        return 1

    cdef int search(self) except -1 nogil:
        """Backtracks along the step, projected onto the caps. Returns 0 if nothing is gained."""
        cdef Index j, _, users = self.channel.users
        cdef double length = 1, promised, log_cost, peak
        for j in range(users):
            if self.step[j] * length < -LONGEST_STEP:
                length = -LONGEST_STEP / self.step[j]
        for _ in range(MOST_BACKTRACKS):
            promised = 0
            for j in range(users):
                self.trial[j] = min(0, self.x[j] + length * self.step[j])
                promised += self.gradient[j] * (self.trial[j] - self.x[j])
            # Raising all powers together only ever helps.
            peak = largest(self.trial, users)
            for j in range(users):
                self.trial[j] -= peak
            log_cost = self.cost.measure(self.trial)
            if log_cost - self.log_cost <= (
                SUFFICIENT_DECREASE * min(0, promised) + ROUNDING * (1 + fabs(log_cost))
            ):
                self.x, self.trial, self.log_cost = self.trial, self.x, log_cost
                return 1
            length *= BACKTRACK
        return 0
