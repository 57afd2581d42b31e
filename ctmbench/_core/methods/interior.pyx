"""A primal-dual interior-point method, with the predictor and corrector of Mehrotra, "On the
implementation of a primal-dual interior point method" (1992).

It starts anywhere within the power limits. A program without a cost is Phase I (Boyd and
Vandenberghe, "Convex Optimization", §11.4): every link limit is eased by e^θ, and θ is minimised.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite
from libc.string cimport memcpy, memset

from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.terms.basic cimport Term

from ctmbench._core.kkt import choice
from ctmbench._core.kkt.pivoted import PivotedSystem
from ctmbench._core.kkt.system import DenseSystem

cdef enum:
    # Steps without progress before it gives up: near rounding, else, and more with centring.
    # Patience rescues a few problems in a thousand, and delays the next attempt for the rest.
    LAST_PATIENCE = 5
    PATIENCE = 25
    PATIENCE_BY_CENTRING = 15
    MOST_BACKTRACKS = 20
    # A setback is a rise of the error, or a longer wait for progress than this. A surrogate may
    # give the far steps until the first, and the predictors until there have been this many.
    ROUGH_PATIENCE = 2
    MOST_SETBACKS = 3
    # Further steps at the target, to end within the limits. An excess costs a second solve.
    MOST_STEPS_INWARDS = 2

# The referee's gap is the gradient times the depth of its box, which is typically this, in ln p.
cdef double TYPICAL_BOX = 10
# A row with less room than the first starts with the second as its slack. Small slacks block steps.
cdef double LEAST_ROOM = 0.1, FIRST_SLACK = 0.5
# In ln p. Longer steps leave the region where the quadratic model holds.
cdef double LONGEST_STEP = 4
# A row's value is a difference of logs, so a slack below this is lost in their rounding.
cdef double LEAST_SLACK = 1e-15
# An error below the first that has stopped falling is rounding. Above the second, the end is far.
cdef double ROUNDING_ERROR = 1e-8, FAR_ERROR = 1e-3
# Progress is the error falling to this share, or the cost changing by this factor.
cdef double ERROR_PROGRESS = 0.7, COST_PROGRESS = 2
# On the diagonal, times the gradient and times the cost. More slows the last steps.
cdef double DAMPING = 0.05, LEAST_DAMPING = 1e-14
# What an iterative solve may leave unmet, as a share of the gap and the residuals: in a predictor,
# and in a step that is taken. Less costs products, and more costs steps.
cdef double PREDICTOR_ACCURACY = 0.1, STEP_ACCURACY = 0.01
# The gap aimed at is at least this share of the residuals, which the curvature keeps alive. Less
# jams the point against the boundary, and more costs steps.
cdef double GAP_PER_RESIDUAL = 0.02
# A predictor cut shorter than this says little about the second-order term.
cdef double TRUSTED_LENGTH = 0.3
# On the central path: the barrier falls to a fifth once the residuals are within ten times it, but
# stays above a thousandth of the rows' residuals. Faster loses the path, which is this mode's use.
cdef double BARRIER_FALL = 0.2, CENTRED = 10, BARRIER_PER_RESIDUAL = 1e-3
# No gap is aimed at below this share of the target, since small slacks cost the system digits.
cdef double LEAST_AIM = 0.1
# Shares of the step to the boundary: centred, usual, and near the end. More risks jamming.
cdef double CENTRED_SHARE = 0.9, USUAL_SHARE = 0.99, LAST_SHARE = 0.9999
# The line search forgives this much, relative to the Lagrangian's terms, as rounding.
cdef double ROUNDING = 1e-13


@cython.final
cdef class InteriorPoint(Arena):
    """After `minimise`, the program is at the best point found, and `error` estimates its gap."""

    def __init__(
        self, Program program not None, Monitor monitor not None, double centring=1,
        bint inside=False,
    ):
        """A `centring` above 1 does without the predictor, and keeps closer to the central path.

        A start that is `inside` keeps whatever room it has in each limit as its slack.
        """
        cdef Index k
        self.program, self.pairs = program, program.pairs
        build = PivotedSystem if inside else DenseSystem if centring > 1 else choice.for_program
        self.system = Elimination(program, build)
        self.size, self.count = program.states * program.width, program.pair_count
        self.centring, self.monitor = centring, monitor
        self.relaxing, self.inside = True, inside
        for k in range(program.term_count):
            self.relaxing &= not (<Term>program.terms[k]).is_cost
        self.point = Point(self.doubles(self.size), self.pairs.slack, self.pairs.dual, 0)
        self.previous, self.best, self.response = self.blank(), self.blank(), self.blank()
        self.step = self.doubles(self.size)
        self.damping = self.doubles(self.size)
        self.residuals = self.doubles(self.count)

    cdef Point blank(self) except *:
        return Point(self.doubles(self.size), self.doubles(self.count), self.doubles(self.count), 0)

    cdef int minimise(self, double target, double highest_price) except -1 nogil:
        """Returns why it stopped. It gives up if the link limits are still broken while their
        multipliers exceed this price, relative to the cost."""
        cdef double least = INFINITY, milestone = INFINITY, dearest = 0, cheapest = INFINITY
        cdef Index waited = 0, inwards = 0 if self.relaxing or self.inside else MOST_STEPS_INWARDS
        cdef Stop stop = Stop.NOT_FINITE
        self.copy_point(&self.best, &self.point)
        while isfinite(self.error):
            self.record()
            self.setbacks += self.error >= least or waited > ROUGH_PATIENCE
            if self.error < least:
                least = self.error
                self.copy_point(&self.best, &self.point)
            waited += 1
            if self.error < ERROR_PROGRESS * milestone:
                milestone, waited = self.error, 0
            # Meeting tight limits can cost a millionfold, and a power can fall as far.
            if self.scale > COST_PROGRESS * dearest:
                dearest, waited = self.scale, 0
            if self.scale < cheapest / COST_PROGRESS:
                cheapest, waited = self.scale, 0
            if self.error <= target:
                if self.infeasibility < 0 or not inwards:
                    return Stop.CONVERGED
                inwards -= 1
            if self.limit_price > highest_price and self.infeasibility > 0:
                if self.error > FAR_ERROR:
                    return Stop.MULTIPLIERS_DIVERGE
            if least < ROUNDING_ERROR and waited > LAST_PATIENCE:
                stop = Stop.ROUNDING_REACHED
                break
            if waited > PATIENCE + PATIENCE_BY_CENTRING * self.centring:
                stop = Stop.STALLED
                break
            if not self.monitor.allows_step():
                stop = Stop.ITERATION_LIMIT
                break
            if not self.factor():
                stop = Stop.SINGULAR
                break
            if self.centring == 1:
                self.predict_and_correct(target)
            else:
                self.follow_path(target)
            self.advance()
            self.measure()
        self.copy_point(&self.point, &self.best)
        self.program.evaluate(self.point.x, self.point.relaxation)
        self.measure()
        return stop

    cdef int record(self) except -1 nogil:
        if self.relaxing:
            return self.monitor.record("Phase I", exp(self.point.relaxation), self.error, 0)
        return self.monitor.record("interior", self.scale, self.error, max(0, self.infeasibility))

    cdef int begin(self, double easing) except -1 nogil:
        """At `point.x`, with the link limits eased by e^easing: gives every row a slack, feasible
        or not, and every pair the same product."""
        cdef Index k
        cdef double worst = -INFINITY, room = LEAST_SLACK if self.inside else LEAST_ROOM, value
        self.setbacks, self.point.relaxation = 0, easing
        self.system.restart()
        memset(self.step, 0, self.size * sizeof(double))
        memset(self.response.x, 0, self.size * sizeof(double))
        self.program.evaluate(self.point.x, easing)
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).start(self.program.inputs + self.program.place(k))
        self.program.evaluate_terms(easing)
        if self.relaxing:
            for k in range(self.count):
                if self.program.is_relaxed[k]:
                    worst = max(worst, self.pairs.residual[k])
            self.point.relaxation = worst + FIRST_SLACK
            self.program.evaluate_terms(self.point.relaxation)
        for k in range(self.count):
            if self.program.is_row[k]:
                value = self.pairs.residual[k]
                self.pairs.slack[k] = -value if value < -room else max(FIRST_SLACK, value)
        self.barrier = self.centring * (1 if self.relaxing else self.program.cost)
        for k in range(self.count):
            self.pairs.dual[k] = self.barrier / (self.count * self.pairs.slack[k])
        self.measure()
        return 0

    cdef void measure(self) noexcept nogil:
        """Completes the residuals at a point just evaluated, and sums them up."""
        cdef Index s, k
        cdef double slope, deeper = 0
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
        for s in range(self.program.states):
            for k in range(self.program.users):
                slope = fabs(self.program.gradient[s * self.program.width + k])
                self.dual_error += slope
                deeper += slope * (self.depths[k] - 1)
        if self.relaxing:
            self.dual_error += fabs(1 - self.limit_price)
        self.gap /= self.scale
        self.primal_error /= self.scale
        self.dual_error /= self.scale
        self.limit_price /= self.scale
        self.error = (
            self.gap + self.primal_error + max(0, self.infeasibility)
            + TYPICAL_BOX * (self.dual_error + deeper / self.scale)
        )

    cdef int factor(self) except -1 nogil:
        """Damping in proportion to the gradient bounds the step where logs are nearly linear."""
        cdef Index k
        for k in range(self.size):
            self.damping[k] = (
                DAMPING * self.centring * fabs(self.program.gradient[k])
                + LEAST_DAMPING * self.scale / self.size
            )
        if not self.system.factor(self.damping):
            return 0
        if self.relaxing:
            self.find_response()
        return 1

    cdef int find_response(self) except -1 nogil:
        """How everything moves if θ rises by 1."""
        cdef Index k
        for k in range(self.count):
            self.residuals[k] = self.pairs.residual[k]
            self.pairs.residual[k] = -self.program.is_relaxed[k]
            self.pairs.comp_residual[k] = 0
        self.system.solve(NULL, STEP_ACCURACY, self.response.x)
        for k in range(self.count):
            self.pairs.residual[k] = self.residuals[k]
            self.response.slack[k] = self.pairs.slack_step[k]
            self.response.dual[k] = self.pairs.dual_step[k]
        return 0

    cdef int find_step(self, double accuracy) except -1 nogil:
        cdef Index k
        cdef double excess = self.limit_price - 1, response = 0
        cdef double unmet = self.scale * (self.gap + self.primal_error + self.dual_error)
        self.system.solve(self.program.gradient, accuracy * unmet, self.step)
        self.cost_step = self.system.cost_step
        if not self.relaxing:
            return 0
        # θ moves so that the link limits' duals sum to 1.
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
        return 0

    cdef int predict_and_correct(self, double target) except -1 nogil:
        cdef Index k
        cdef Pairs pairs = self.pairs
        cdef double primal, dual, gap = 0, aim
        for k in range(self.count):
            pairs.comp_residual[k] = -pairs.slack[k] * pairs.dual[k]
        self.system.allow_rough(self.setbacks < MOST_SETBACKS)
        self.find_step(PREDICTOR_ACCURACY)
        self.system.allow_rough(not self.setbacks and self.error > FAR_ERROR)
        primal = min(1, step_to_boundary(pairs.slack, pairs.slack_step, self.count))
        dual = min(1, step_to_boundary(pairs.dual, pairs.dual_step, self.count))
        for k in range(self.count):
            gap += (
                (pairs.slack[k] + primal * pairs.slack_step[k])
                * (pairs.dual[k] + dual * pairs.dual_step[k])
            )
        aim = self.gap * min(1, gap / (self.scale * self.gap)) ** 3
        aim = max(aim, GAP_PER_RESIDUAL * self.primal_error)
        aim = max(aim, min(self.gap, GAP_PER_RESIDUAL * self.dual_error))
        cdef double trust = 1 if min(primal, dual) > TRUSTED_LENGTH else primal * dual
        for k in range(self.count):
            pairs.comp_residual[k] += (
                self.part_of(aim, target, k) - trust * pairs.slack_step[k] * pairs.dual_step[k]
            )
        return self.find_step(STEP_ACCURACY)

    cdef int follow_path(self, double target) except -1 nogil:
        """The textbook barrier method: the aim falls only once the last one is nearly met."""
        cdef Index k
        cdef double residual = self.primal_error + self.dual_error
        if residual < CENTRED / self.centring * self.barrier / self.scale:
            self.barrier = BARRIER_FALL * min(self.barrier, self.gap * self.scale)
        self.barrier = max(
            self.barrier, BARRIER_PER_RESIDUAL * self.scale * min(1, self.primal_error)
        )
        cdef double aim = self.barrier / self.scale
        for k in range(self.count):
            self.pairs.comp_residual[k] = (
                self.part_of(aim, target, k) - self.pairs.slack[k] * self.pairs.dual[k]
            )
        return self.find_step(STEP_ACCURACY)

    cdef double part_of(self, double gap, double target, Index pair) noexcept nogil:
        """This pair's part of a gap, no smaller than is wanted or than its row can resolve."""
        cdef double even = max(gap, LEAST_AIM * target) * (self.scale / self.count)
        return max(even, LEAST_SLACK * self.program.is_row[pair] * self.pairs.dual[pair])

    cdef int advance(self) except -1 nogil:
        """Takes as much of the step as the boundaries allow, and halves that while the Lagrangian
        departs from its linear model by more than the step can hope to gain."""
        cdef Index k, _
        cdef Pairs pairs = self.pairs
        cdef double cost = self.program.cost, longest = 0
        cdef double share = USUAL_SHARE if self.centring == 1 else CENTRED_SHARE
        share = min(LAST_SHARE, max(share, 1 - self.error))
        cdef double length = step_to_boundary(pairs.slack, pairs.slack_step, self.count)
        cdef double dual_length = step_to_boundary(pairs.dual, pairs.dual_step, self.count)
        length, dual_length = min(1, share * length), min(1, share * dual_length)
        cdef double gain = (
            self.scale * (self.gap + self.primal_error + ROUNDING * (1 + self.limit_price))
        )
        self.copy_point(&self.previous, &self.point)
        memcpy(self.residuals, pairs.residual, self.count * sizeof(double))
        for k in range(self.size):
            longest = max(longest, fabs(self.step[k]))
            gain += min(1, fabs(self.step[k])) * fabs(self.program.gradient[k])
        length = min(length, LONGEST_STEP / longest)
        if self.centring > 1:
            length = dual_length = min(length, dual_length)
        for _ in range(MOST_BACKTRACKS):
            if self.try_length(length) - cost <= length * gain / self.centring:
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


cdef double step_to_boundary(const double* values, const double* steps, Index count) noexcept nogil:
    """How far along the steps all values stay positive."""
    cdef Index k
    cdef double fastest = 0
    for k in range(count):
        fastest = max(fastest, -steps[k] / values[k])
    return 1 / fastest
