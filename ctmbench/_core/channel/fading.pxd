from libc.math cimport INFINITY

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.simd.table cimport Index


cdef class FadingChannel(StateChannel):
    cdef double* outage
    cdef double* levels
    cdef double* mixed
    cdef double* outer_weights

    cdef double load_levels(self, Index user) noexcept nogil
    cdef int add_own_curvature(self, double* out) except -1 nogil
    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil
    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil


cdef class QuadratureChannel(FadingChannel):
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


cdef enum:
    # In the log target. Longer steps reach tails in which the outage underflows.
    LONGEST_GUESS = 4


cdef struct Bracket:
    double low, high


cdef inline double guarded(Bracket* bracket, double x, bint above, double step) noexcept nogil:
    """The next guess at a root: x + step if that is short and in the bracket, else a safe one."""
    if above:
        bracket.high = x
    else:
        bracket.low = x
    if -LONGEST_GUESS < step < LONGEST_GUESS and bracket.low < x + step < bracket.high:
        return x + step
    if bracket.high - bracket.low < INFINITY:
        return (bracket.low + bracket.high) / 2
    return x - LONGEST_GUESS if above else x + LONGEST_GUESS
