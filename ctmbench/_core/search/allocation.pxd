from ctmbench._core.runtime cimport Arena
from ctmbench._core.search.rates cimport RateModel, Rates
from ctmbench._core.simd.table cimport Index


cdef class Allocation(Arena):
    cdef RateModel owner
    cdef Rates* model
    cdef Index parts
    cdef bint squared
    cdef const double *lower
    cdef const double *upper
    cdef double *levels
    cdef double *offsets
    cdef double *shares
    cdef double *prices
    cdef double *powers

    cdef void imitate(self, Index part, Index user, double power, double noise) noexcept nogil
    cdef double response(self, Index entry, Index user, double price) noexcept nogil
    cdef double fit(self, Index row, double now) noexcept nogil
    cdef int solve(self, double* multipliers, double accuracy) except -1 nogil
    cdef int respond(self, const double* multipliers) noexcept nogil
