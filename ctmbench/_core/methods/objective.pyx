"""A smooth cost on one channel, and a fixed-point iteration that starts towards its minimum.

The cost is ‖weights × v‖_p for a link curve's quantity v or, for the order 0, the geometric mean
of v with these weights. The gradient of its log is each user's interference price less its marginal
utility, and the two are equal at the optimum for every user below its cap (Huang, Berry and Honig,
"Distributed interference compensation for wireless networks", 2006).
The price of an energy also has the user's own draw.
"""

from libc.math cimport log
from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport largest, padded, simd
from ctmbench._core.simd.table cimport Index

from ctmbench._core.kkt import choice

cdef enum:
    # From this many users, the gains no longer fit in a core's own cache.
    UNCACHED = 400

# In ln p. A longer fall overshoots where the price is that of a single, drowned neighbour.
cdef double LONGEST_FALL = 8
# Terms below this log count as this, which keeps their products clear of slow, subnormal numbers.
cdef double NEGLIGIBLE_LOG = -300
# Keeps the ratio finite for a user who has no price or no utility.
cdef double TINY = 1e-200


cdef class SmoothObjective(Arena):
    def __init__(
        self, StateChannel channel not None, LinkCurve curve not None, weights, double order
    ):
        if channel.users != curve.users:
            raise ValueError("the curve and the channel differ in size")
        self.channel, self.curve, self.order = channel, curve, order
        self.fused = order in (0, 1) and choice.is_known(channel) and channel.users >= UNCACHED
        self.weight_rows, self.weights = Rows(weights, channel.users), self.doubles(channel.width)
        self.fractions = self.doubles(channel.width)
        self.prices = self.doubles(channel.width)
        self.ratios = self.doubles(channel.width)
        self.box_offsets = self.doubles(2 * channel.width)
        self.box_rates = self.box_offsets + channel.width

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index users = self.channel.users, padding = self.channel.width - users
        self.curve.load(sample)
        memcpy(self.weights, self.weight_rows.of(sample), users * sizeof(double))
        memset(self.fractions + users, 0, padding * sizeof(double))

    cdef double measure(self, const double* x) except? -1 nogil:
        """Returns the log cost at x, and sets `fractions` to its derivatives by each ln v."""
        cdef Index i, users = self.channel.users, width = self.channel.width
        cdef double* fractions = self.fractions
        cdef double peak = 0, whole = 0
        if self.fused:
            self.evaluate_and_price(x)
        else:
            self.channel.evaluate(x)
            self.curve.evaluate(self.channel.sinr, self.channel.powers, 0, width)
        for i in range(users):
            fractions[i] = self.weights[i] * (self.curve.values[i] if self.order else 1)
        if self.order > 1:
            simd.log(fractions, fractions, width)
            peak = largest(fractions, users)
            for i in range(users):
                fractions[i] = max(self.order * (fractions[i] - peak), NEGLIGIBLE_LOG)
            simd.exp(fractions, fractions, width)
        for i in range(users):
            whole += fractions[i]
        cdef double inverse = 1 / whole
        for i in range(users):
            fractions[i] *= inverse
        if self.fused:
            for i in range(users):
                self.prices[i] *= inverse
        if self.order:
            return peak + log(whole) / self.order
        simd.log(self.curve.values, self.ratios, width)
        return simd.dot(fractions, self.ratios, width)

    cdef int evaluate_and_price(self, const double* x) except -1 nogil:
        """On a known channel: evaluates it, and sets `prices` up to a factor.

        A few rows at a time serve both products, so the gains are read from memory once.
        """
        cdef Index i, number, first, rows, users = self.channel.users
        cdef double* factors = self.channel.factors
        self.channel.set_powers(x)
        memset(self.prices, 0, users * sizeof(double))
        for number in range(self.channel.begin_pass()):
            first, rows = self.channel.panel(number)
            self.channel.find_known_sinr(first, rows)
            self.curve.evaluate(self.channel.sinr, self.channel.powers, first, padded(rows))
            for i in range(first, first + rows):
                factors[i] = self.weights[i] * self.curve.slopes[i]
                factors[i] *= self.curve.values[i] if self.order else 1
                factors[i] *= self.channel.per_interference[i]
            self.channel.add_rows(first, rows, self.prices)
        for i in range(users):
            self.prices[i] *= self.channel.emitted[i]
        return 0

    cdef void find_prices(self) noexcept nogil:
        """Sets `prices` and the channel's `marginals` at the point last measured."""
        cdef Index i
        for i in range(self.channel.users):
            self.channel.marginals[i] = self.fractions[i] * self.curve.slopes[i]
        if not self.fused:
            self.channel.transposed_product(self.channel.marginals, self.prices)

    cdef void find_box(self) noexcept nogil:
        """How far each power can fall before the cost is sure to double, even with no interference.

        The referee's gap is the gradient times the depth of such a box. In a geometric mean, one
        user can lose all that the others gain at their best.
        """
        cdef Index i, users = self.channel.users, width = self.channel.width
        cdef double* offsets = self.box_offsets
        cdef double whole = 0
        self.box_base = 0
        if not self.order:
            self.curve.of_sinr(self.channel.direct, 0, width)
            simd.log(self.curve.values, self.ratios, width)
            for i in range(users):
                whole += self.weights[i]
            self.box_base = simd.dot(self.weights, self.ratios, width) / whole
        for i in range(users):
            offsets[i] = self.channel.direct[i] / self.curve.constants[i]
            offsets[i] *= 1 / self.weights[i] if self.order else self.curve.values[i]
            self.box_rates[i] = 1 if self.order else whole / self.weights[i]
            if self.curve.power_slopes:
                offsets[i] /= self.curve.circuits[i]
        simd.log(offsets, offsets, width)

    cdef int fixed_point(self, double* x, Index rounds) except -1 nogil:
        """Moves each log power by part of ln(marginal utility / price), within x ≤ 0.

        Newton's method gains only a factor e per step on a far-off exponential; this does not
        mind the distance, and costs two matrix-vector products a round.
        """
        cdef Index i, _, users = self.channel.users
        cdef double rate = 0.5 / self.order if self.order else 1
        for _ in range(rounds):
            self.measure(x)
            self.find_prices()
            for i in range(users):
                self.ratios[i] = (self.channel.marginals[i] + TINY) / (self.price(i) + TINY)
            simd.log(self.ratios, self.ratios, self.channel.width)
            for i in range(users):
                x[i] = min(0, x[i] + max(-LONGEST_FALL, rate * self.ratios[i]))
        return 0
