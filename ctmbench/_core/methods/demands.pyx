"""What a cost or a link limit asks of each user's SINR."""

cimport cython

# Keeps products with an SINR finite.
cdef double HIGHEST_SINR = 1e200


@cython.final
cdef class Demand(Arena):
    """weights × v ≤ level, for the quantity v of a kind of link curve. A weight of 0 asks nothing.

    The level is 1 unless the demand is `eased`. Then it is what the method minimises.
    """

    def __init__(self, LinkCurve curve not None, weights, bint eased):
        self.curve, self.weights, self.eased = curve, Rows(weights, curve.users), eased
        self.values = self.doubles(2 * self.curve.width)
        self.sinr = self.values + self.curve.width

    cdef void load(self, Index sample) noexcept nogil:
        self.curve.load(sample)
        self.weight = self.weights.of(sample)
        if not self.eased:
            self.set_level(1)

    cdef void set_level(self, double level) noexcept nogil:
        """Sets the `sinr` asked for, and the curve's `slopes` there."""
        cdef Index i, users = self.curve.users
        for i in range(users):
            self.values[i] = level / self.weight[i]
        self.curve.to_sinr(self.values, self.sinr)
        for i in range(users):
            self.sinr[i] = min(self.sinr[i], HIGHEST_SINR)
        self.curve.of_sinr(self.sinr, 0, self.curve.width)

    cdef double level_at(self, const double* sinr) noexcept nogil:
        """The least level that these SINRs meet."""
        cdef Index i
        cdef double level = 0
        self.curve.of_sinr(sinr, 0, self.curve.width)
        for i in range(self.curve.users):
            if self.weight[i] * self.curve.values[i] > level:
                level = self.weight[i] * self.curve.values[i]
        self.curve.of_sinr(self.sinr, 0, self.curve.width)
        return level
