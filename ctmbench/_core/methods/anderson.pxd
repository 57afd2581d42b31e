from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index

cdef enum:
    # Earlier rounds that are mixed. Fewer cost rounds, and more save none.
    DEPTH = 8


cdef class Anderson(Arena):
    cdef Index width, rounds
    cdef double* step_changes
    cdef double* image_changes
    cdef double gram[DEPTH * DEPTH]
    cdef double scales[DEPTH]

    cdef void advance(self, double* x, const double* step) noexcept nogil
