"""Projected Newton's method, for a smooth cost under power caps alone.

It follows Bertsekas, "Projected Newton methods for optimization problems with simple constraints"
(1982), with inexact steps as in Dembo, Eisenstat and Steihaug, "Inexact Newton methods" (1982).
"""

cimport cython
from libc.math cimport INFINITY, M_LN2, exp, fabs
from libc.string cimport memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.methods.batched cimport BatchMethod
from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.methods.objective cimport ROUNDS
from ctmbench._core.methods.samples cimport Samples
from ctmbench._core.runtime cimport largest

from ctmbench._core.kkt import choice

cdef enum:
    # Beyond these, the interior-point method is the better use of the time.
    MOST_STEPS = 60
    MOST_BACKTRACKS = 30
    # The surrogate is given up after this many steps that leave `SLOW` of the gradient.
    MOST_SLOW_STEPS = 3
    # Of the fixed point on the surrogate. Together they cost about a pass over the gains.
    SURROGATE_ROUNDS = 16

# The share of the tolerance to aim at. The rest is for the referee's allowance for rounding.
cdef double AIM = 0.8
# In ln p. Under fading, a target can exceed the SNR, and the referee's box is deeper by as much.
cdef double FADING_DEPTH = 4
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
# A step's relative accuracy is this times the gradient, which keeps convergence quadratic.
cdef double FORCING = 16
# The share of the target that `tilt` may use, and the share of the tilt that a step may miss by.
cdef double TILT = 0.8, TILT_MISS = 0.1
# The relative accuracy of a step on the surrogate, which is no closer than this to the channel.
cdef double SURROGATE_ACCURACY = 0.05, SLOW = 0.4
# Armijo's rule: the share of the promised decrease that a step must keep, and its next length.
cdef double SUFFICIENT_DECREASE = 1e-4
cdef double BACKTRACK = 0.4
# A stand-in's optimum is no nearer than this to the fading channel's.
cdef double STAND_IN_TOLERANCE = 0.1


@cython.final
cdef class NewtonOnEach(BatchMethod):
    """For one state. Under fading, a cold start is the optimum on the stand-in."""

    cdef Newton method, rough

    def __init__(
        self, Samples samples not None, LinkCurve curve not None, weights, double order,
        Monitor monitor not None,
    ):
        self.samples, self.monitor = samples, monitor
        self.method = Newton(SmoothObjective(samples.channels[0], curve, weights, order), monitor)
        if samples.stand_in is not None:
            cost = SmoothObjective(samples.stand_in, curve, weights, order)
            self.rough = Newton(cost, Monitor(monitor.deadline))

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        cdef bint warm = self.take_start(sample, self.method.x)
        if not warm and self.rough is not None:
            self.rough.load(sample)
            self.take_start(sample, self.rough.x)
            warm = self.rough.minimise(STAND_IN_TOLERANCE, False) == Stop.CONVERGED
            if warm:
                memcpy(self.method.x, self.rough.x, self.samples.users * sizeof(double))
        self.method.load(sample)
        return self.method.minimise(tolerance, warm)

    cdef const double* best(self) noexcept nogil:
        return self.method.x


@cython.final
cdef class Newton(Arena):
    def __init__(self, SmoothObjective cost not None, Monitor monitor not None):
        cdef Index width = cost.channel.width
        self.cost, self.channel, self.monitor = cost, cost.channel, monitor
        self.system = choice.for_newton(self.channel)
        self.system.prices = cost.prices
        if cost.curve.power_slopes:
            self.system.couplings = self.doubles(width)
        self.x = self.doubles(width)
        self.trial = self.doubles(width)
        self.step = self.doubles(width)
        self.gradient = self.doubles(width)
        self.tilts = self.doubles(width)
        self.deeper = 0 if choice.is_known(self.channel) else FADING_DEPTH
        if self.system.surrogate is not None:
            self.surrogate_cost = SmoothObjective(
                self.system.surrogate, cost.curve, cost.weight_rows.owner, cost.order
            )

    cdef void load(self, Index sample) noexcept nogil:
        self.cost.load(sample)
        if self.surrogate_cost is not None:
            self.surrogate_cost.load(sample)
        memset(self.step, 0, self.channel.width * sizeof(double))

    cdef int minimise(self, double tolerance, bint warm) except -1 nogil:
        """`error` estimates the relative gap that the referee will be able to prove."""
        cdef Index _
        cdef double previous = INFINITY, earlier = INFINITY, target = AIM * tolerance
        self.begin(warm)
        for _ in range(MOST_STEPS):
            self.differentiate()
            self.monitor.record("Newton", exp(self.log_cost), self.error, 0)
            if self.error <= target:
                return Stop.CONVERGED
            if previous <= self.error < ROUNDING_ERROR:
                return Stop.ROUNDING_REACHED
            if not self.monitor.allows_step():
                return Stop.ITERATION_LIMIT
            # A group that hears no noise and no one else has nothing to give to a tilt.
            self.may_tilt &= self.error < previous or self.log_cost < earlier - target
            previous, earlier = self.error, self.log_cost
            if not self.find_step(target):
                return Stop.SINGULAR
            if not self.search():
                return Stop.NO_DESCENT
        return Stop.STALLED

    cdef int begin(self, bint warm) except -1 nogil:
        self.system.restart()
        self.cost.find_box()
        self.may_tilt, self.slow_steps, self.residual = True, 0, INFINITY
        if not warm and self.surrogate_cost is None:
            self.cost.fixed_point(self.x, ROUNDS)
        elif not warm:
            # A steep norm at full power rests on a few users, and is no place to choose links.
            self.cost.fixed_point(self.x, 1 if self.cost.order > 1 else 0)
            self.cost.measure(self.x)
            self.cost.find_prices()
            self.system.surrogate.match(self.cost.prices)
            self.surrogate_cost.fixed_point(self.x, SURROGATE_ROUNDS)
        self.log_cost = self.cost.measure(self.x)
        return 0

    cdef void differentiate(self) noexcept nogil:
        cdef Index j
        cdef double slope, depth, room = self.log_cost + M_LN2 - self.cost.box_base + self.deeper
        self.cost.find_prices()
        self.error = 0
        for j in range(self.channel.users):
            slope = self.gradient[j] = self.cost.price(j) - self.channel.marginals[j]
            depth = max(1, self.cost.box_offsets[j] + self.x[j] + self.cost.box_rates[j] * room)
            self.error += slope * depth if slope > 0 else slope * self.x[j]

    cdef int find_step(self, double target) except -1 nogil:
        """Holds the users whose caps are active, and takes Newton's step for the rest."""
        cdef Index j, users = self.channel.users
        cdef double order = self.cost.order, decrease = 0, scale = 1, size
        cdef double* damping = self.system.diagonal
        cdef double* marginals = self.channel.marginals
        for j in range(users):
            self.trial[j] = order * self.cost.fractions[j]
        self.channel.clear_hessian_weights()
        self.cost.curve.add_hessian_weights(
            self.cost.fractions, self.trial, marginals, self.channel.curvatures
        )
        for j in range(users):
            size = self.cost.price(j) + marginals[j]
            if self.gradient[j] <= self.x[j] * size * max(order, 1):
                damping[j] = INFINITY
            else:
                damping[j] = fabs(self.gradient[j]) * DAMPING + ROUNDING * size
        if self.system.couplings:
            self.cost.curve.add_power_weights(
                self.cost.fractions, self.trial, damping, self.system.couplings
            )
        if not self.solve(target, 0 if order else self.tilt(target)):
            return 0
        if order > 1:
            # That was the step for Σ v^p. The norm's Hessian is less by (p − 1) g gᵀ.
            for j in range(users):
                decrease -= self.gradient[j] * self.step[j]
            scale = 1 / max(1 - (order - 1) * decrease, 1 / order)
        for j in range(users):
            self.step[j] = self.step[j] * scale if damping[j] < INFINITY else -self.x[j]
        return 1

    cdef int solve(self, double target, double tilted) except -1 nogil:
        """Takes Newton's system from the surrogate for as long as its steps gain quickly."""
        cdef Index j
        cdef double residual = 0
        for j in range(self.channel.users):
            residual += fabs(self.gradient[j]) if self.system.diagonal[j] < INFINITY else 0
        self.slow_steps += residual > SLOW * self.residual
        self.residual = residual
        self.system.rough = self.surrogate_cost is not None and self.slow_steps < MOST_SLOW_STEPS
        cdef double accuracy = max(
            min(LOOSEST_STEP, max(FORCING * residual, TILT_MISS * tilted / residual)),
            LAST_STEP_AIM * target / self.error,
        )
        if self.system.rough:
            accuracy = SURROGATE_ACCURACY
        return self.system.factor() and self.system.solve(
            self.gradient, NULL, accuracy * residual, self.step, NULL
        )

    cdef double tilt(self, double target) noexcept nogil:
        """Adds a slight linear term to the cost, so that the step ends where every slope is a
        little below 0. Returns the sum of its slopes.

        The proof weighs such a slope by the way up to the cap, and a positive one by the depth of
        the box, which for a geometric mean is thousands of times as much. The slopes' sum cannot
        rise, so the users at their caps must have that much to give.
        """
        cdef Index j
        cdef double spare = 0, free = 0, error = 0
        cdef const double* marginals = self.channel.marginals
        for j in range(self.channel.users):
            if self.system.diagonal[j] < INFINITY:
                free += marginals[j]
                error -= marginals[j] * self.x[j]
            else:
                spare -= self.gradient[j]
        cdef double share = TILT * target / max(error, free)
        if not (self.may_tilt and share * free < 0.01 * spare):
            share = 0
        for j in range(self.channel.users):
            self.tilts[j] = share * marginals[j] if self.system.diagonal[j] < INFINITY else 0
            self.gradient[j] += self.tilts[j]
        return share * free

    cdef int search(self) except -1 nogil:
        """Backtracks along the step, projected onto the caps. Returns 0 if nothing is gained."""
        cdef Index j, _, users = self.channel.users
        cdef double length = 1, promised, log_cost, peak, tilted
        for j in range(users):
            if self.step[j] * length < -LONGEST_STEP:
                length = -LONGEST_STEP / self.step[j]
        for _ in range(MOST_BACKTRACKS):
            promised = 0
            for j in range(users):
                self.trial[j] = min(0, self.x[j] + length * self.step[j])
                promised += self.gradient[j] * (self.trial[j] - self.x[j])
            # Raising all powers together only ever helps, unless they are drawn.
            peak = 0 if self.system.couplings else largest(self.trial, users)
            tilted = 0
            for j in range(users):
                self.trial[j] -= peak
                tilted += self.tilts[j] * (self.trial[j] - self.x[j])
            log_cost = self.cost.measure(self.trial)
            if log_cost + tilted - self.log_cost <= (
                SUFFICIENT_DECREASE * min(0, promised) + ROUNDING * (1 + fabs(log_cost))
            ):
                self.x, self.trial, self.log_cost = self.trial, self.x, log_cost
                return 1
            length *= BACKTRACK
        return 0
