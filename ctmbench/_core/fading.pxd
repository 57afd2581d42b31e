from libc.math cimport INFINITY

from ctmbench._core.channel cimport Channel
from ctmbench._core.vector_table cimport Index


cdef class Fading(Channel):
    cdef double* outage
    cdef double* levels
    cdef double* leans
    cdef double* masses

    cdef double load_levels(self, Index user) noexcept nogil
    cdef int add_own_curvature(self, double* out) except -1 nogil
    cdef int reliability(self, Index user, double attenuation, double* out) except -1 nogil
    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil


cdef class Integrated(Fading):
    cdef double* margins
    cdef Index detail, detail_width
    cdef Index* chosen
    cdef double* block
    cdef double* block_sums
    cdef bint exact
    cdef Index* kept_links
    cdef double* kept_blocks
    cdef double* kept_powers

    cdef int choose_detail(self, bint exact) except -1
    cdef void choose_links(self, Index user) noexcept nogil
    cdef double measure_block(self, Index user) except? -1 nogil
    cdef int centre_block(self, Index user) except -1 nogil
    cdef bint has_moved(self) noexcept nogil


cdef struct Bracket:
    double low, high


cdef inline double guarded(Bracket* bracket, double x, bint above, double step) noexcept nogil:
    """The next guess at a root: x + step if that is short and in the bracket, else a safe one."""
    if above:
        bracket.high = x
    else:
        bracket.low = x
    if -4 < step < 4 and bracket.low < x + step < bracket.high:
        return x + step
    if bracket.high - bracket.low < INFINITY:
        return (bracket.low + bracket.high) / 2
    return x - 4 if above else x + 4
