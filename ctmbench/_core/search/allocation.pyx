"""Water-filling under the rows of a `RateModel`, where no two of them share a user.

At a price π, a user takes the power level / π − offset, or its square, within its range. It may be
a mixture of two such `parts`, in given `shares`.
"""

from libc.math cimport INFINITY, fabs, sqrt

from ctmbench._core.search.rates cimport add_row_prices, clip, marginal

# Of the search for one multiplier, which starts from its last value and seldom needs five.
cdef Index MOST_STEPS = 40
cdef double ENTRY_WORK = 15
# The relative error in a row that counts as rounding.
cdef double ROW_ACCURACY = 1e-14


cdef class Allocation(Arena):
    """The caller fills in the users, and their `prices` without the multipliers' part."""

    def __init__(self, RateModel owner, Index parts):
        cdef Rates* model = &owner.rates
        cdef Index j, size = parts * model.width
        self.owner, self.model, self.parts = owner, model, parts
        self.levels, self.offsets = self.doubles(size), self.doubles(size)
        self.shares = self.doubles(size)
        self.prices, self.powers = self.doubles(model.width), self.doubles(model.width)
        for j in range(size):
            self.shares[j] = 1

    cdef void imitate(self, Index part, Index user, double power, double noise) noexcept nogil:
        """Gives a part the slope and the curvature of the user's weighted rate at this power.

        `noise` includes the interference.
        """
        cdef Index entry = part * self.model.width + user
        cdef double own = self.model.own[user], unwanted = noise + own * power
        cdef double slope = self.model.weights[user] * marginal(power, noise, own)
        cdef double span = 1 / ((1 + own) / (unwanted + power) + own / unwanted)
        self.levels[entry] = slope * span
        self.offsets[entry] = span - power if own and slope else noise

    cdef inline double response(self, Index entry, Index user, double price) noexcept nogil:
        if price <= 0:
            return self.upper[user]
        cdef double power = self.levels[entry] / price - self.offsets[entry]
        return clip(power * power if self.squared else power, self.lower[user], self.upper[user])

    cdef double fit(self, Index row, double now) noexcept nogil:
        """The row's multiplier, by Newton's method in a bracket, from its last value."""
        cdef Rates* model = self.model
        cdef const double* loads = model.loads + row * model.width
        cdef Index part, j, entry
        cdef double low = -1, high = INFINITY
        cdef double excess, size, slope, price, power, term, middle, ahead, behind, change
        for _ in range(MOST_STEPS):
            model.work += ENTRY_WORK * self.parts * model.users
            excess, size, slope = -model.limits[row], fabs(model.limits[row]), 0
            for part in range(self.parts):
                for j in range(model.users):
                    if loads[j] != 0:
                        entry = part * model.width + j
                        price = self.prices[j] + now * loads[j]
                        power, term = self.response(entry, j, price), self.shares[entry] * loads[j]
                        excess += term * power
                        size += fabs(term) * power
                        if self.lower[j] < power < self.upper[j]:
                            power = 2 * power if self.squared else power + self.offsets[entry]
                            slope += term * loads[j] * power / price
            if fabs(excess) <= ROW_ACCURACY * size or (now == 0 and excess < 0):
                break
            if excess > 0:
                low = now
            else:
                high = now
            change = excess / slope
            if slope == 0:
                # Every power is at an end of its range: go to where the nearest is in the middle.
                ahead, behind = INFINITY, -INFINITY
                for part in range(self.parts):
                    for j in range(model.users):
                        if loads[j] != 0 and self.lower[j] < self.upper[j]:
                            entry = part * model.width + j
                            middle = (self.lower[j] + self.upper[j]) / 2
                            middle = sqrt(middle) if self.squared else middle + self.offsets[entry]
                            price = self.levels[entry] / middle
                            change = (price - self.prices[j]) / loads[j] - now
                            if change > 0:
                                ahead = min(ahead, change)
                            else:
                                behind = max(behind, change)
                change = ahead if excess > 0 else behind
            middle = max(now + change, 0)
            if not low < middle < high:
                middle = (max(low, 0) + high) / 2
            if not low < middle < high:
                break
            now = middle
        return now

    cdef int solve(self, double* multipliers, double accuracy) except -1 nogil:
        """Leaves the multipliers and the `powers`. The `accuracy` is of the weighted sum rate."""
        cdef Index row
        for row in range(self.model.rows):
            multipliers[row] = self.fit(row, multipliers[row])
        return self.respond(multipliers)

    cdef int respond(self, const double* multipliers) noexcept nogil:
        """Leaves the `powers` that the users take at these multipliers."""
        cdef Index part, j, entry
        add_row_prices(self.model, multipliers, self.prices)
        for j in range(self.model.users):
            self.powers[j] = 0
            for part in range(self.parts):
                entry = part * self.model.width + j
                self.powers[j] += self.shares[entry] * self.response(entry, j, self.prices[j])
        return 0
