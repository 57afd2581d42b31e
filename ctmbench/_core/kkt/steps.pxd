from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.runtime cimport Arena


cdef class Steps(Arena):
    cdef StateChannel channel

    cdef void restart(self) noexcept nogil
    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil
