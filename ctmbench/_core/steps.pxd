from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport Arena


cdef class Steps(Arena):
    cdef Channel channel

    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil
