from ctmbench._core.runtime cimport Arena
from ctmbench._core.search.flips cimport Flips
from ctmbench._core.search.rates cimport Rates
from ctmbench._core.simd.table cimport Index

cdef enum:
    MOST_CUTS = 32


cdef class DoubledBound(Arena):
    cdef Flips flips
    cdef Rates* model
    cdef Index on, free, cuts, choice
    cdef double value, bound, side
    cdef double *lower
    cdef double *upper
    cdef double *least
    cdef double *most
    cdef double *schedule
    cdef double *mix
    cdef double *points
    cdef double *heard
    cdef double *weights
    cdef double *terms
    cdef double *logs
    cdef double *scratch
    cdef Index *members
    cdef Index *chain
    cdef Index *order
    cdef Index *places
    cdef Index *reaches
    cdef int *ranks
    cdef double shares[MOST_CUTS]
    cdef double gram[MOST_CUTS][MOST_CUTS]

    cdef void enter(self) noexcept nogil
    cdef double ascend(self) noexcept nogil
    cdef void sort(self) noexcept nogil
    cdef double add_cut(self) noexcept nogil
    cdef bint nearest(self, double* shares) noexcept nogil
    cdef void drop(self, Index cut) noexcept nogil
    cdef bint remix(self) noexcept nogil
    cdef int minimise(self, double threshold, double hopeless) except -1 nogil
