"""Projected Newton's method, for a sum or a norm of the times under power caps alone."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ctmbench._core.balance cimport largest

from ctmbench._core.conjugate import IterativeSteps
from ctmbench._core.steps import DirectSteps

# The referee's gap is the gradient times the distance to the edge of a box, which is about this.
cdef double BOX = 30
cdef double LONGEST_STEP = 4
cdef double ROUNDING = 1e-14


@cython.final
cdef class Newton(Arena):
    def __init__(self, Balance cost not None):
        cdef Index width = cost.channel.width
        self.cost, self.channel = cost, cost.channel
        known = type(self.channel) is Channel
        self.steps = IterativeSteps(self.channel) if known else DirectSteps(self.channel)
        self.x = self.doubles(width)
        self.trial = self.doubles(width)
        self.step = self.doubles(width)
        self.gradient = self.doubles(width)
        self.damping = self.doubles(width)

    def run(self, double[::1] log_powers, double tolerance, bint warm):
        """Improves the log powers in place, and returns whether they are within the tolerance."""
        cdef Index size = self.channel.users * sizeof(double)
        cdef bint converged
        if log_powers.shape[0] != self.channel.users:
            raise ValueError("the start and the channel differ in size")
        memcpy(self.x, &log_powers[0], size)
        with nogil:
            converged = self.minimise(tolerance, warm)
        memcpy(&log_powers[0], self.x, size)
        return converged

    cdef int minimise(self, double tolerance, bint warm) except -1 nogil:
        """`error` estimates the relative gap that the referee will be able to prove."""
        cdef double previous = INFINITY, target = 0.5 * tolerance
        self.iterations = 0
        self.steps.restart()
        if not warm:
            self.cost.relax(self.x)
        self.log_cost = self.cost.measure(self.x)
        while self.iterations < 60:
            self.differentiate()
            # An error that has stopped falling at this level is rounding.
            if self.error <= target or previous <= self.error < 1e-10:
                return 1
            previous = self.error
            self.iterations += 1
            if not (self.find_step(target) and self.search()):
                break
        return 0

    cdef void differentiate(self) noexcept nogil:
        cdef Index j
        cdef double slope
        self.cost.press()
        self.error = 0
        for j in range(self.channel.users):
            slope = self.gradient[j] = self.cost.pressures[j] - self.channel.pulls[j]
            self.error += slope * BOX if slope > 0 else slope * self.x[j]

    cdef int find_step(self, double target) except -1 nogil:
        """Holds the users that press against their caps, and takes Newton's step for the rest."""
        cdef Index j, users = self.channel.users
        cdef double order = self.cost.order, decrease = 0, scale, force
        for j in range(users):
            self.trial[j] = order * self.cost.portions[j]
        self.channel.weigh(self.cost.portions, self.trial)
        for j in range(users):
            force = self.cost.pressures[j] + self.channel.pulls[j]
            if self.gradient[j] <= self.x[j] * force * order:
                self.damping[j] = INFINITY
            else:
                self.damping[j] = fabs(self.gradient[j]) * 0.05 + ROUNDING * force
        if not self.steps.solve(
            self.damping, self.gradient, max(min(0.1, self.error), 0.3 * target / self.error),
            self.step,
        ):
            return 0
        # That was the step for Σ T^p. The norm's Hessian is less by (p − 1) g gᵀ.
        for j in range(users):
            decrease -= self.gradient[j] * self.step[j]
        scale = 1 / max(1 - (order - 1) * decrease, 1 / order)
        for j in range(users):
            self.step[j] = self.step[j] * scale if self.damping[j] < INFINITY else -self.x[j]
        return 1

    cdef int search(self) except -1 nogil:
        """Backtracks along the step, bent at the caps. Returns 0 if nothing is gained."""
        cdef Index j, _, users = self.channel.users
        cdef double length = 1, promised, log_cost, peak
        for j in range(users):
            if self.step[j] * length < -LONGEST_STEP:
                length = -LONGEST_STEP / self.step[j]
        for _ in range(30):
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
                1e-4 * min(0, promised) + ROUNDING * (1 + fabs(log_cost))
            ):
                self.x, self.trial, self.log_cost = self.trial, self.x, log_cost
                return 1
            length *= 0.4
        return 0
