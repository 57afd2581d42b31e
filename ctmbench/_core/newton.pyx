"""Projected Newton's method, for a sum or a norm of the times under power caps alone."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ctmbench._core.balance cimport Balance, largest
from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport Arena
from ctmbench._core.steps cimport Steps
from ctmbench._core.vector_table cimport Index

# The referee's gap is the gradient times the distance to the edge of a box, which is about this.
cdef double BOX = 30
cdef double LONGEST_STEP = 4
cdef double ROUNDING = 1e-14


@cython.final
cdef class Newton(Arena):
    """After `run`, `error` estimates the relative gap that the referee will be able to prove."""

    cdef readonly Index iterations
    cdef readonly double error
    cdef Balance cost
    cdef Steps steps
    cdef Channel channel
    cdef Index rounds
    cdef double log_cost
    cdef double* x
    cdef double* trial
    cdef double* step
    cdef double* gradient
    cdef double* damping

    def __init__(
        self, Balance cost not None, Steps steps not None, const double[::1] start, Index rounds
    ):
        """`start` may be None, for full power. `rounds` of `Balance.relax` come first."""
        cdef Index width = cost.channel.width
        if start is not None and start.shape[0] != cost.channel.users:
            raise ValueError("the start and the channel differ in size")
        self.cost, self.steps, self.channel, self.rounds = cost, steps, cost.channel, rounds
        self.x = self.doubles(width) if start is None else self.copy(start, 0)
        self.trial = self.doubles(width)
        self.step = self.doubles(width)
        self.gradient = self.doubles(width)
        self.damping = self.doubles(width)

    @property
    def log_powers(self):
        result = np.empty(self.channel.users)
        cdef double[::1] out = result
        memcpy(&out[0], self.x, self.channel.users * sizeof(double))
        return result

    def run(self, double target):
        with nogil:
            self.minimise(target)

    cdef int minimise(self, double target) except -1 nogil:
        cdef double previous = INFINITY
        self.cost.relax(self.x, self.rounds)
        self.log_cost = self.cost.measure(self.x)
        while True:
            self.differentiate()
            if self.error <= target or previous <= self.error < 1e-10 or self.iterations == 60:
                return 0
            previous = self.error
            self.iterations += 1
            if not (self.find_step(target) and self.search()):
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
