from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.runtime cimport Arena


cdef class SmoothObjective(Arena):
    cdef StateChannel channel
    cdef LinkCurve curve
    cdef double order
    cdef bint fused
    cdef double* weights
    cdef double* fractions
    cdef double* prices
    cdef double* ratios

    cdef double measure(self, const double* x) except? -1 nogil
    cdef int evaluate_and_price(self, const double* x) except -1 nogil
    cdef void find_prices(self) noexcept nogil
    cdef int fixed_point(self, double* x) except -1 nogil
