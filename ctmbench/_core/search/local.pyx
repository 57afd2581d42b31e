"""Local searches for a great sum rate or efficiency, and the best feasible powers so far."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport simd
from ctmbench._core.search.coupled cimport allocation_for
from ctmbench._core.search.rates cimport (
    add_energy_prices,
    clip,
    drawn,
    harm,
    multiply_transposed,
    sum_rate,
)

# At least as many as the backend `wmmse` takes, so that the answer is never worse than its.
cdef Index WMMSE_ROUNDS = 2000
# The rounds of an ascent, and the relative gain at which it stops: for a trial, and for the best.
cdef Index TRIAL_ROUNDS = 25, FINAL_ROUNDS = 400
cdef double TRIAL_GAIN = 1e-4, FINAL_GAIN = 1e-13
# Of the starts from a single link, which are the optimum where interference is strong.
cdef Index MOST_ALONE = 24
# As a share of the tolerance. The backend `wmmse` stops sooner.
cdef double WMMSE_GAIN = 0.005
# Without a proof. WMMSE has the rounds that papers give it, and one more to judge the last.
cdef Index SKETCH_WMMSE_ROUNDS = 101, SKETCH_ROUNDS = 6
cdef double SKETCH_GAIN = 1e-3, SKETCH_FINAL_GAIN = 1e-8
# In products with the gains. It seldom binds but under targets, where a round is far dearer.
cdef double SKETCH_WORK = 5000
cdef Index HALVINGS = 12
# The relative excess over a row that counts as rounding.
cdef double ROW_ACCURACY = 1e-14


cdef inline double blend(double power, double anchor, double odds) noexcept nogil:
    """Their mean, with the weights 1 and `odds`. No subtraction loses the smaller one's digits."""
    return (power + odds * anchor) / (1 + odds) if odds < INFINITY else anchor


cdef class LocalSearch(Arena):
    """`anchor` keeps every limit, with as much room as is known.

    An ascent stops once the model's work has passed `last_work`. WMMSE does not.
    """

    def __init__(self, RateModel owner, const double[::1] anchor, Deadline deadline):
        cdef Rates* model = &owner.rates
        self.owner, self.model, self.deadline = owner, model, deadline
        self.allocation = allocation_for(owner, 1, deadline)
        self.allocation.lower, self.allocation.upper = model.floors, model.caps
        self.anchor, self.incumbent = self.copy(anchor, 0), self.copy(anchor, 0)
        self.point, self.trial = self.doubles(model.width), self.doubles(model.width)
        self.harms, self.multipliers = self.doubles(model.width), self.doubles(model.rows)
        self.best, self.last_work = self.merit(self.anchor), INFINITY
        self.trial_rounds, self.trial_gain, self.final_gain = TRIAL_ROUNDS, TRIAL_GAIN, FINAL_GAIN

    @property
    def powers(self):
        """The best, as fractions of the caps."""
        return np.array([self.incumbent[j] for j in range(self.model.users)])

    def explore(self, const double[::1] start, double tolerance, double most_work):
        """Before a proof. The searches before WMMSE, and those after, may each take `most_work`."""
        self.begin(start, WMMSE_ROUNDS, WMMSE_GAIN * tolerance, most_work)

    def sketch(self, const double[::1] start, double most_work):
        """Without a proof: shorter ascents, and then each user is switched in its turn."""
        cdef Rates* model = self.model
        cdef double work = min(SKETCH_WORK * model.users * (model.users + 50), most_work)
        self.trial_rounds, self.trial_gain = SKETCH_ROUNDS, SKETCH_GAIN
        self.final_gain = SKETCH_GAIN / 10
        self.begin(start, SKETCH_WMMSE_ROUNDS, 0, work)
        with nogil:
            while self.turn < model.users and model.work < self.last_work:
                self.switch_next()
            self.last_work = model.work + work
            memcpy(self.point, self.incumbent, model.width * sizeof(double))
            self.ascend(FINAL_ROUNDS, SKETCH_FINAL_GAIN)

    def begin(self, const double[::1] start, Index rounds, double gain, double most_work):
        """From `start` if it is not None, by WMMSE, from full power, and from single links."""
        cdef Index k
        noise = [self.model.noise[k] for k in range(self.model.users)]
        cdef Index[::1] order = np.argsort(noise, kind="stable")
        self.last_work = self.model.work + most_work
        with nogil:
            if start is not None:
                self.start_from(&start[0])
            self.wmmse(rounds, gain)
            self.last_work = self.model.work + most_work
            self.start_from(self.model.caps)
            for k in range(min(order.shape[0], MOST_ALONE)):
                self.start_alone(order[k])

    cdef void repair(self, double* powers) noexcept nogil:
        """Moves powers that are within their ranges towards the anchor, until the rows hold."""
        cdef Rates* model = self.model
        cdef Index row, j
        cdef const double* loads
        cdef double excess, spare, odds = 0
        model.work += model.rows * model.width
        for row in range(model.rows):
            loads = model.loads + row * model.width
            excess = simd.dot(loads, powers, model.width) - model.limits[row]
            if excess > ROW_ACCURACY * fabs(model.limits[row]):
                spare = model.limits[row] - simd.dot(loads, self.anchor, model.width)
                spare = spare if spare > 0 else 0
                if model.rows > model.budgets:
                    odds = max(odds, excess / spare)
                    continue
                # Among budgets alone, lowering some users cannot break another row.
                for j in range(model.users):
                    if loads[j] != 0:
                        powers[j] = blend(powers[j], self.anchor[j], excess / spare)
        if odds:
            for j in range(model.users):
                powers[j] = blend(powers[j], self.anchor[j], odds)

    cdef void fill_up(self, double* powers) noexcept nogil:
        """Raises all powers together to a cap or a budget, which raises every SINR."""
        cdef Rates* model = self.model
        cdef Index j
        cdef double used = 0
        for j in range(model.users):
            used = max(used, powers[j])
        for j in range(model.budgets):
            used = max(used, simd.dot(model.loads + j * model.width, powers, model.width))
        if 0 < used < 1 and not model.is_ratio:
            for j in range(model.users):
                powers[j] /= used

    cdef double merit(self, const double* powers) noexcept nogil:
        """The sum rate or the efficiency. It leaves what `sum_rate` does."""
        cdef double rate = sum_rate(self.model, powers)
        return rate / drawn(self.model, powers) if rate > 0 else 0

    cdef void keep(self, double value) noexcept nogil:
        if value >= self.best:
            self.best = value
            memcpy(self.incumbent, self.point, self.model.width * sizeof(double))

    cdef int wmmse(self, Index rounds, double gain) except -1 nogil:
        """From full power (Shi, Razaviyayn, Luo and He, 2011), under budgets that share no user."""
        cdef Rates* model = self.model
        cdef Index j
        cdef double* prices = self.allocation.prices
        cdef double value, earlier = -1, unwanted
        if model.is_coupled or model.is_ratio:
            return 0
        memcpy(self.point, model.caps, model.width * sizeof(double))
        for _ in range(rounds):
            self.repair(self.point)
            value = sum_rate(model, self.point)
            self.keep(value)
            self.deadline.check()
            if value - earlier <= gain * value:
                break
            earlier = value
            for j in range(model.users):
                unwanted = model.interference[j] + model.own[j] * self.point[j]
                self.harms[j] = model.weights[j] * model.sinr[j] / (unwanted + self.point[j])
                self.allocation.levels[j] = model.weights[j] * sqrt(self.point[j]) / unwanted
                self.allocation.offsets[j] = 0
            multiply_transposed(model, self.harms, prices)
            for j in range(model.users):
                prices[j] += self.harms[j] * (1 + model.own[j])
            self.allocation.squared = True
            self.allocation.solve(self.multipliers, 0)
            memcpy(self.point, self.allocation.powers, model.width * sizeof(double))
        return self.climb()

    cdef double ascend(self, Index rounds, double gain) except -1 nogil:
        """Water-filling at the interference prices, with a line search. Returns the value.

        Huang, Berry and Honig, "Distributed interference compensation for wireless networks", 2006.
        """
        cdef Rates* model = self.model
        cdef Index j, size = model.width * sizeof(double)
        cdef double* aim = self.allocation.powers
        cdef double value, earlier, found, step, best_step
        self.allocation.squared = False
        value = self.merit(self.point)
        for _ in range(rounds):
            self.keep(value)
            self.deadline.check()
            if model.work > self.last_work:
                break
            for j in range(model.users):
                self.harms[j] = model.weights[j] * harm(
                    self.point[j], model.interference[j], model.own[j]
                )
            multiply_transposed(model, self.harms, self.allocation.prices)
            add_energy_prices(model, value, self.allocation.prices)
            for j in range(model.users):
                self.allocation.imitate(0, j, self.point[j], model.interference[j])
            self.allocation.solve(self.multipliers, gain * value * drawn(model, self.point))
            self.repair(aim)
            earlier, step, best_step = value, 1, 0
            memcpy(self.trial, aim, size)
            for _ in range(HALVINGS):
                found = self.merit(self.trial)
                if found == earlier and step == 1:
                    # The whole step switches off a user whose power is too small to matter.
                    best_step = 1
                    break
                if found > value:
                    value, best_step = found, step
                elif best_step or found >= earlier * (1 - gain):
                    break
                step /= 2
                for j in range(model.users):
                    self.trial[j] = (self.trial[j] + self.point[j]) / 2
            for j in range(model.users):
                self.point[j] = clip(
                    (1 - best_step) * self.point[j] + best_step * aim[j], model.floors[j], 1
                )
            self.fill_up(self.point)
            value = self.merit(self.point)
            if value - earlier <= gain * value:
                break
        self.keep(value)
        return value

    cdef int climb(self) except -1 nogil:
        """From `point`, and all the way if that leads to the best powers so far."""
        cdef double earlier = self.best
        self.repair(self.point)
        self.fill_up(self.point)
        if self.ascend(self.trial_rounds, self.trial_gain) >= earlier:
            self.ascend(FINAL_ROUNDS, self.final_gain)
        return 0

    cdef int start_from(self, const double* powers) except -1 nogil:
        cdef Index j
        for j in range(self.model.users):
            self.point[j] = clip(powers[j], self.model.floors[j], 1)
        return self.climb()

    cdef int offer(self, const double* powers) except -1 nogil:
        """Climbs from these powers if, once repaired, they are the best so far."""
        cdef Index j
        for j in range(self.model.users):
            self.point[j] = clip(powers[j], self.model.floors[j], 1)
        self.repair(self.point)
        if self.merit(self.point) > self.best:
            self.climb()
        return 0

    cdef int start_alone(self, Index user) except -1 nogil:
        memset(self.trial, 0, self.model.width * sizeof(double))
        self.trial[user] = 1
        return self.start_from(self.trial)

    cdef int switch_next(self) except -1 nogil:
        """Starts from the best powers with one user switched: each in its turn.

        A user who is switched on silences those that it would drown, or that would drown it.
        """
        cdef Rates* model = self.model
        cdef Index j, user = self.turn % model.users
        cdef double* powers = self.trial
        self.turn += 1
        memcpy(powers, self.incumbent, model.width * sizeof(double))
        if powers[user] > model.floors[user]:
            powers[user] = 0
            return self.start_from(powers)
        powers[user] = 1
        for j in range(model.users):
            if model.cross[j * model.width + user] * model.cross[user * model.width + j] > 0.01:
                powers[j] = 0
        return self.start_from(powers)
