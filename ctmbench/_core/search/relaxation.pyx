"""An upper bound on the sum rate, less any price of energy, over a box, and what it rules out.

docs/proofs.md derives each step. Arrays with two halves are for the lower and the upper end
of each receiver's range of interference.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from ctmbench._core.runtime cimport Deadline, padded
from ctmbench._core.search.coupled cimport allocation_for
from ctmbench._core.search.rates cimport (
    add_energy_prices,
    add_row_prices,
    clip,
    harm,
    log_one_plus,
    marginal,
    multiply,
    multiply_transposed,
    sum_rate,
    water_filling,
)

# The referee repeats `tighten`, and must reach a box no larger. So these exceed its own allowances
# for rounding and for underflow.
cdef double MARGIN = 1e-12, UNDERFLOW = 1e-140
# A chord over a relatively narrower range has lost its digits, and the tangent serves.
cdef double NARROW = 1e-6
# The prices at a node: their most steps, how far each goes, and the share of the excess over the
# threshold that a step must remove to be followed by another. More effort saves few nodes.
cdef Index PRICE_STEPS = 6
cdef double DAMPING = 0.8, LEAST_PROGRESS = 0.1
# Of the multipliers, as a share of that excess.
cdef double ROW_ACCURACY = 0.02
# The weight, in the choice of a split, of the gap that better prices would close.
cdef double PRICE_GAP_WEIGHT = 0.1
# No range is split nearer to its lower end than this share of it.
cdef double LEAST_SHARE = 0.05
# A relatively narrower range is not split.
cdef double NARROWEST = 1e-10
# A range from here to the cap is as good as a point.
cdef double NEAR_CAP = 1 - 1e-9


cdef class Relaxation(Arena):
    def __init__(self, RateModel owner, Deadline deadline):
        cdef Rates* model = &owner.rates
        cdef Index width = model.width
        self.owner, self.model, self.allocation = owner, model, allocation_for(owner, 2, deadline)
        self.lower, self.upper = self.doubles(width), self.doubles(width)
        self.allocation.lower, self.allocation.upper = self.lower, self.upper
        self.prices, self.multipliers = self.doubles(width), self.doubles(padded(model.rows))
        self.received, self.powers = self.doubles(2 * width), self.doubles(2 * width)
        self.rates, self.profits = self.doubles(2 * width), self.doubles(2 * width)
        self.interference = self.doubles(2 * width)
        self.charges, self.terms = self.doubles(width), self.doubles(width)
        self.shares, self.mixed = self.doubles(width), self.doubles(width)
        self.sizes, self.scratch = self.doubles(model.rows), self.doubles(6 * width)
        self.may_rise = <bint*>self.reserve(width * sizeof(bint))
        self.may_fall = <bint*>self.reserve(width * sizeof(bint))

    cdef void take_ranges(self) noexcept nogil:
        """Of the interference: `received` is without the noise, whose digits would swamp it."""
        cdef Index j, width = self.model.width
        multiply(self.model, self.lower, self.received)
        multiply(self.model, self.upper, self.received + width)
        for j in range(width):
            self.interference[j] = self.model.noise[j] + self.received[j]
            self.interference[width + j] = self.model.noise[j] + self.received[width + j]

    cdef bint tighten(self) noexcept nogil:
        """Drops what cannot be a global optimum. False if that is the whole box."""
        cdef Rates* model = self.model
        cdef Index j, width = model.width
        cdef double* harms = self.scratch
        cdef double* charges = harms + 2 * width
        cdef double* lower = charges + 2 * width
        cdef double* upper = lower + width
        cdef double least, most, own, low, high
        cdef bint is_left = True
        memcpy(lower, self.lower, width * sizeof(double))
        memcpy(upper, self.upper, width * sizeof(double))
        if not self.tighten_by_rows(lower, upper):
            return False
        self.take_ranges()
        for j in range(model.users):
            least, most = self.interference[j], self.interference[width + j]
            own, low, high = model.own[j], self.lower[j], self.upper[j]
            harms[j] = model.weights[j] * low / ((most + own * high) * (most + (1 + own) * low))
            harms[width + j] = (
                model.weights[j] * high / ((least + own * low) * (least + (1 + own) * high))
            )
        multiply_transposed(model, harms, charges)
        multiply_transposed(model, harms + width, charges + width)
        add_energy_prices(model, model.price, charges)
        add_energy_prices(model, model.price, charges + width)
        for j in range(model.users):
            least, most = self.interference[j], self.interference[width + j]
            own = model.own[j]
            low = model.weights[j] / (charges[width + j] + UNDERFLOW)
            high = (model.weights[j] + 1e-290) / max(charges[j] - UNDERFLOW, 0)
            if own:
                low /= 1 + own * self.upper[j] / least
                high /= 1 + own * self.lower[j] / most
            low, high = low * (1 - MARGIN) - most, high * (1 + MARGIN) - least
            if own:
                low, high = low / (1 + own), high / (1 + own)
            if self.may_rise[j]:
                lower[j] = max(lower[j], min(low, 1))
            if self.may_fall[j]:
                upper[j] = min(upper[j], max(high, model.floors[j] * (1 + MARGIN)))
            self.lower[j], self.upper[j] = lower[j], upper[j]
            is_left &= lower[j] <= upper[j]
        return is_left

    cdef bint tighten_by_rows(self, double* lower, double* upper) noexcept nogil:
        """Finds which powers can move without breaking a row, and the ranges that rows allow.

        False if a row is broken throughout, or if all powers would gain by rising together.
        """
        cdef Rates* model = self.model
        cdef Index row, j
        cdef const double* loads
        cdef double least, most, size, slack, load
        cdef bint is_held = model.is_ratio, may_bind
        for j in range(model.users):
            self.may_rise[j] = self.may_fall[j] = True
            is_held |= self.upper[j] >= 1
        model.work += 30 * model.rows * model.users
        for row in range(model.rows):
            loads, least, most, size = model.loads + row * model.width, 0, 0, 0
            for j in range(model.users):
                least += min(loads[j] * self.lower[j], loads[j] * self.upper[j])
                most += max(loads[j] * self.lower[j], loads[j] * self.upper[j])
                size += fabs(loads[j]) * self.upper[j]
            size = self.sizes[row] = model.row_errors[row] * (size + fabs(model.limits[row]))
            slack, may_bind = model.limits[row] + size - least, most + size >= model.limits[row]
            if slack < 0:
                return False
            if not may_bind:
                continue
            is_held |= row < model.budgets
            for j in range(model.users):
                load = loads[j]
                if load > 0:
                    self.may_rise[j], upper[j] = False, min(upper[j], self.lower[j] + slack / load)
                elif load < 0:
                    self.may_fall[j], lower[j] = False, max(lower[j], self.upper[j] + slack / load)
        return is_held

    cdef double evaluate(self) noexcept nogil:
        """The bound at the present prices and multipliers."""
        cdef Rates* model = self.model
        cdef Index j, half, end, width = model.width
        cdef double interference, power, total = 0
        multiply_transposed(model, self.prices, self.charges)
        add_energy_prices(model, model.price, self.charges)
        if model.rows:
            add_row_prices(model, self.multipliers, self.charges)
            for j in range(model.rows):
                total += self.multipliers[j] * (model.limits[j] + self.sizes[j])
        for half in range(2):
            end = half * width
            for j in range(model.users):
                interference = self.interference[end + j]
                power = water_filling(model.weights[j], self.charges[j], interference, model.own[j])
                power = self.powers[end + j] = clip(power, self.lower[j], self.upper[j])
                model.sinr[end + j] = power / (interference + model.own[j] * power)
        log_one_plus(model.sinr, self.rates, 2 * width)
        for half in range(2):
            end = half * width
            for j in range(model.users):
                self.profits[end + j] = (
                    model.weights[j] * self.rates[end + j] - self.charges[j] * self.powers[end + j]
                )
        for j in range(model.users):
            self.terms[j] = max(
                self.profits[j] + self.prices[j] * self.received[j],
                self.profits[width + j] + self.prices[j] * self.received[width + j],
            )
            total += self.terms[j]
        self.bound = total
        return total

    cdef inline double blend(self, const double* ends, Index user) noexcept nogil:
        return ends[user] + self.shares[user] * (ends[self.model.width + user] - ends[user])

    cdef void mix(self) noexcept nogil:
        """A step towards the relaxation's own optimum.

        There each user mixes its two ends, in `shares` that give the interference of the `mixed`
        powers.
        """
        cdef Rates* model = self.model
        cdef Index j, width = model.width
        cdef double span
        for j in range(model.users):
            self.mixed[j] = self.blend(self.powers, j)
        multiply(model, self.mixed, self.scratch)
        for j in range(model.users):
            span = self.received[width + j] - self.received[j]
            self.shares[j] += DAMPING * (
                clip((self.scratch[j] - self.received[j]) / span, 0, 1) - self.shares[j]
            )
            self.mixed[j] = self.blend(self.powers, j)

    cdef int improve_prices(self, double excess) except -1 nogil:
        """At the best prices, each user is indifferent between the ends of its range.

        That is a fixed point of a map which never expands, but may oscillate, so it is damped.
        """
        cdef Rates* model = self.model
        cdef Index j, end, width = model.width
        cdef double span, least, tie
        for j in range(model.users):
            span, least = self.received[width + j] - self.received[j], self.interference[j]
            if span > NARROW * least:
                tie = max(self.profits[j] - self.profits[width + j], 0) / span
            else:
                tie = model.weights[j] * harm(self.powers[j], least, model.own[j])
            self.prices[j] += DAMPING * (tie - self.prices[j])
        if not model.rows:
            return 0
        self.mix()
        multiply_transposed(model, self.prices, self.allocation.prices)
        add_energy_prices(model, model.price, self.allocation.prices)
        for j in range(model.users):
            self.allocation.shares[j] = 1 - self.shares[j]
            self.allocation.shares[width + j] = self.shares[j]
            for end in range(2):
                least = self.interference[end * width + j]
                self.allocation.imitate(end, j, self.powers[end * width + j], least)
        return self.allocation.solve(self.multipliers, ROW_ACCURACY * excess)

    cdef double minimise(self, double* record, double threshold) except? -1 nogil:
        """Lowers the bound from the prices and multipliers in `record`, and leaves the best."""
        cdef Rates* model = self.model
        cdef Index j
        cdef double best, gain
        self.restore(record)
        best = self.bound
        for j in range(PRICE_STEPS):
            if best <= threshold:
                break
            self.improve_prices(best - threshold)
            gain = best - self.evaluate()
            if gain > 0:
                best = self.bound
                memcpy(record, self.prices, model.users * sizeof(double))
                memcpy(record + model.users, self.multipliers, model.rows * sizeof(double))
            if j and fabs(gain) < LEAST_PROGRESS * (best - threshold):
                break
        return best

    cdef void restore(self, const double* record) noexcept nogil:
        """Evaluates the bound on the present box at recorded prices and multipliers."""
        cdef Index j
        memcpy(self.prices, record, self.model.users * sizeof(double))
        memcpy(self.multipliers, record + self.model.users, self.model.rows * sizeof(double))
        for j in range(self.model.users):
            self.shares[j] = 0.5
        self.take_ranges()
        self.evaluate()

    cdef void shave(self, double threshold, double* lower, double* upper) noexcept nogil:
        """The box without the ends of each range on which the bound is below the threshold.

        A user's term is concave in its power, so a Newton step from outside never goes too far.
        """
        cdef Rates* model = self.model
        cdef Index j, side, end, entry, width = model.width
        cdef double* edges
        cdef double* rates = self.scratch
        cdef double slack = self.bound - threshold, interference, short, slope, step, inward
        memcpy(lower, self.lower, model.users * sizeof(double))
        memcpy(upper, self.upper, model.users * sizeof(double))
        model.work += 200 * model.users
        for side in range(2):
            edges = upper if side else lower
            for end in range(2):
                for j in range(model.users):
                    interference = self.interference[end * width + j]
                    model.sinr[(2 * side + end) * width + j] = edges[j] / (
                        interference + model.own[j] * edges[j]
                    )
        log_one_plus(model.sinr, rates, 4 * width)
        for side in range(2):
            edges, inward = upper if side else lower, -1 if side else 1
            for j in range(model.users):
                step = upper[j] - lower[j]
                for end in range(2):
                    entry = end * width + j
                    short = self.terms[j] - slack - (
                        model.weights[j] * rates[2 * side * width + entry]
                        - self.charges[j] * edges[j] + self.prices[j] * self.received[entry]
                    )
                    if short <= 0:
                        step = 0
                        break
                    interference = self.interference[entry]
                    slope = model.weights[j] * marginal(edges[j], interference, model.own[j])
                    slope = inward * (slope - self.charges[j])
                    if slope > 0:
                        step = min(step, short / slope)
                # The factor keeps a far smaller power from being lost in the subtraction.
                edges[j] += inward * step * (1 - MARGIN)

    cdef Index choose_split(
        self, const double* lower, const double* upper, bint at_cap, double* point
    ) noexcept nogil:
        """The power that adds most to the gap and where to split it, or −1 if none can be split.

        A receiver's gap is shared among the powers by their parts in its range of interference.
        A split `at_cap` asks whether a power is at its cap, unless the box already says of one.
        """
        cdef Rates* model = self.model
        cdef Index j, user = -1, width = model.width
        cdef double* gaps = self.scratch + width
        cdef double* scores = gaps + width
        cdef double* spends = scores + width
        cdef double span, rate, price, score, best = -1, relaxed = 0, spent = 0
        cdef bint reaches_cap = False
        for j in range(model.users):
            at_cap &= lower[j] < NEAR_CAP
            reaches_cap |= upper[j] >= 1
        at_cap &= reaches_cap
        self.mix()
        self.mix()
        sum_rate(model, self.mixed)
        for j in range(model.users):
            rate, span = self.blend(self.rates, j), self.received[width + j] - self.received[j]
            relaxed += model.weights[j] * rate
            gaps[j] = model.weights[j] * max(rate - model.rates[j], 0) / span if span > 0 else 0
        multiply_transposed(model, gaps, scores)
        # The gap that the prices have left is shared by how much each power can spend.
        multiply_transposed(model, self.prices, spends)
        for j in range(model.users):
            price = model.price * model.draws[j] if model.is_ratio else 0
            spends[j] += fabs(self.charges[j] - price - spends[j])
            relaxed -= price * self.mixed[j]
            spent += spends[j] * (upper[j] - lower[j])
        rate = PRICE_GAP_WEIGHT * fabs(self.bound - relaxed) / spent if spent > 0 else 0
        for j in range(model.users):
            score = (scores[j] + rate * spends[j]) * (upper[j] - lower[j])
            if at_cap and upper[j] < 1:
                continue
            if score > best and upper[j] - lower[j] > NARROWEST * upper[j]:
                user, best = j, score
        if user >= 0:
            point[0] = NEAR_CAP if at_cap else self.middle(user, lower[user], upper[user], gaps)
        return user

    cdef double middle(
        self, Index user, double lower, double upper, const double* gaps
    ) noexcept nogil:
        """The geometric middle of the interference that the user's victims would meet."""
        cdef Rates* model = self.model
        cdef Index i
        cdef double gain, others, share, total = 0, inverse = 0, offset
        for i in range(model.users):
            gain = model.cross[i * model.width + user]
            others = max(model.interference[i] - gain * self.mixed[user], model.noise[i])
            total += gaps[i] * gain
            inverse += gaps[i] * gain * gain / others
        offset = total / inverse if inverse > 0 else model.interference[user]
        share = sqrt(lower + offset) / (sqrt(lower + offset) + sqrt(upper + offset))
        return lower + clip(share, LEAST_SHARE, 0.5) * (upper - lower)
