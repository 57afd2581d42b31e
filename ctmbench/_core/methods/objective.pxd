from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index

cdef enum:
    # A round costs two products and a Newton step about twenty. More rounds save no more steps.
    ROUNDS = 6


cdef class SmoothObjective(Arena):
    cdef StateChannel channel
    cdef LinkCurve curve
    cdef double order
    cdef bint fused
    cdef Rows weight_rows
    cdef double* weights
    cdef double* fractions
    cdef double* prices
    cdef double* ratios

    # Set by `find_box`. A log power falls by offset + x + rate × (ln(2 cost) − base) within it.
    cdef double* box_offsets
    cdef double* box_rates
    cdef double box_base

    cdef void load(self, Index sample) noexcept nogil
    cdef double measure(self, const double* x) except? -1 nogil
    cdef int evaluate_and_price(self, const double* x) except -1 nogil
    cdef void find_prices(self) noexcept nogil
    cdef void find_box(self) noexcept nogil
    cdef int fixed_point(self, double* x, Index rounds) except -1 nogil

    cdef inline double price(self, Index user) noexcept nogil:
        # After `find_prices`: for the user's interference, and for any draw.
        if self.curve.power_slopes:
            return self.prices[user] + self.fractions[user] * self.curve.power_slopes[user]
        return self.prices[user]
