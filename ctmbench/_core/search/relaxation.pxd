from ctmbench._core.runtime cimport Arena
from ctmbench._core.search.allocation cimport Allocation
from ctmbench._core.search.rates cimport RateModel, Rates
from ctmbench._core.simd.table cimport Index


cdef class Relaxation(Arena):
    cdef RateModel owner
    cdef Rates* model
    cdef Allocation allocation
    cdef double bound
    cdef double *lower
    cdef double *upper
    cdef double *received
    cdef double *interference
    cdef double *prices
    cdef double *multipliers
    cdef double *charges
    cdef double *powers
    cdef double *rates
    cdef double *profits
    cdef double *terms
    cdef double *shares
    cdef double *mixed
    cdef double *sizes
    cdef double *scratch
    cdef bint *may_rise
    cdef bint *may_fall

    cdef void take_ranges(self) noexcept nogil
    cdef bint tighten(self) noexcept nogil
    cdef bint tighten_by_rows(self, double* lower, double* upper) noexcept nogil
    cdef double evaluate(self) noexcept nogil
    cdef double blend(self, const double* ends, Index user) noexcept nogil
    cdef void mix(self) noexcept nogil
    cdef int improve_prices(self, double excess) except -1 nogil
    cdef double minimise(self, double* record, double threshold) except? -1 nogil
    cdef void restore(self, const double* record) noexcept nogil
    cdef void shave(self, double threshold, double* lower, double* upper) noexcept nogil
    cdef Index choose_split(
        self, const double* lower, const double* upper, bint at_cap, double* point
    ) noexcept nogil
    cdef double middle(
        self, Index user, double lower, double upper, const double* gaps
    ) noexcept nogil
