from ctmbench._core.methods.samples cimport Rows, Samples
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index, SmallNetworks


cdef class SideBySide(Arena):
    cdef SmallNetworks batch
    cdef Samples samples
    cdef Rows self_interference, weights, constants
    cdef double* space

    cdef void run(
        self, double tolerance, double* powers, Index* iterations, signed char* stops
    ) noexcept nogil
