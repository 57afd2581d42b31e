"""Water-filling under the rows of a `RateModel`, by coordinate descent on their multipliers.

At a price π, a user takes the power level / (π + shift) − offset, or its square, within its range.
It may be a mixture of two such `parts`, in given `shares`.
"""

from libc.math cimport INFINITY, fabs, sqrt

from ctmbench._core.search.rates cimport clip, marginal

# Of the search for one multiplier, which starts from its last value and seldom needs five.
cdef Index MOST_STEPS = 40
cdef double ENTRY_WORK = 15
# Of a user's price: the slope of the rate whose curvature it has at least. More is steadier.
cdef double PROXIMAL_SHARE = 0.1


cdef class Allocation(Arena):
    """The caller fills in the users, and `prices` with the multipliers' part included."""

    def __init__(self, RateModel owner, Index parts):
        cdef Rates* model = &owner.rates
        cdef Index j, size = parts * model.width
        self.owner, self.model, self.parts = owner, model, parts
        self.levels, self.offsets = self.doubles(size), self.doubles(size)
        self.shifts, self.shares = self.doubles(size), self.doubles(size)
        self.prices, self.powers = self.doubles(model.width), self.doubles(model.width)
        for j in range(size):
            self.shares[j] = 1

    cdef void imitate(self, Index part, Index user, double power, double noise) noexcept nogil:
        """Gives a part the slope and the curvature of the user's weighted rate at this power.

        `noise` includes the interference.

        A rate that counts for little beside its price is nearly linear, which would stall the
        descent under SINR targets. So it gets more curvature, as a proximal term.
        """
        cdef Index entry = part * self.model.width + user
        cdef double own = self.model.own[user], unwanted = noise + own * power
        cdef double slope = self.model.weights[user] * marginal(power, noise, own)
        cdef double span = 1 / ((1 + own) / (unwanted + power) + own / unwanted)
        cdef double shift = 0
        if self.model.rows > self.model.budgets:
            shift = max(PROXIMAL_SHARE * self.prices[user] - slope, 0)
        self.levels[entry], self.shifts[entry] = (slope + shift) * span, shift
        self.offsets[entry] = span - power if own else noise

    cdef inline double response(self, Index entry, Index user, double price) noexcept nogil:
        price += self.shifts[entry]
        if price <= 0:
            return self.upper[user]
        cdef double power = self.levels[entry] / price - self.offsets[entry]
        return clip(power * power if self.squared else power, self.lower[user], self.upper[user])

    cdef double fit(self, double* multipliers, Index row, double accuracy) noexcept nogil:
        """Newton's method in a bracket. Returns the row's relative error before it."""
        cdef Rates* model = self.model
        cdef const double* loads = model.loads + row * model.width
        cdef Index step, part, j, entry
        cdef double start = multipliers[row], now = start, low = -1, high = INFINITY, first = 0
        cdef double excess, size, slope, price, power, term, middle, ahead, behind, change
        for step in range(MOST_STEPS):
            model.work += ENTRY_WORK * self.parts * model.users
            excess, size, slope = -model.limits[row], fabs(model.limits[row]), 0
            for part in range(self.parts):
                for j in range(model.users):
                    if loads[j] != 0:
                        entry = part * model.width + j
                        price = self.prices[j] + (now - start) * loads[j]
                        power, term = self.response(entry, j, price), self.shares[entry] * loads[j]
                        excess += term * power
                        size += fabs(term) * power
                        if self.lower[j] < power < self.upper[j]:
                            power = 2 * power if self.squared else power + self.offsets[entry]
                            slope += term * loads[j] * power / (price + self.shifts[entry])
            if fabs(excess) <= accuracy * size or (now == 0 and excess < 0):
                break
            if step == 0:
                first = fabs(excess) / size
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
                            price = self.levels[entry] / middle - self.shifts[entry]
                            change = (price - self.prices[j]) / loads[j] - (now - start)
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
        if now != start:
            multipliers[row] = now
            for j in range(model.users):
                self.prices[j] += (now - start) * loads[j]
        return first

    cdef int solve(self, double* multipliers, Index sweeps, double accuracy) except -1 nogil:
        """Improves the multipliers, and leaves the `prices` and the `powers` that go with them."""
        cdef Index row, part, j, entry
        cdef double error
        for _ in range(sweeps):
            error = 0
            for row in range(self.model.rows):
                error = max(error, self.fit(multipliers, row, accuracy))
            if error == 0 or self.model.rows == 1:
                break
        for j in range(self.model.users):
            self.powers[j] = 0
            for part in range(self.parts):
                entry = part * self.model.width + j
                self.powers[j] += self.shares[entry] * self.response(entry, j, self.prices[j])
        return 0
