from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.methods.samples cimport Samples
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index, SmallNetworks


cdef class SideBySide(Arena):
    cdef SmallNetworks batch
    cdef Samples samples
    cdef Monitor monitor
    cdef Rows self_interference, weights, constants
    cdef double* space

    cdef void run(self, double tolerance, Rows start, double* powers) noexcept nogil
    cdef int report(self, Index sample) except -1 nogil
