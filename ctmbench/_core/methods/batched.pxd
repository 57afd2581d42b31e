from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.methods.samples cimport Samples
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class BatchMethod(Arena):
    cdef Samples samples
    cdef Monitor monitor
    cdef Rows start
    cdef bint is_solving
    cdef readonly object powers, stops

    cdef double* new_array(self, list owner, Index rows, Index columns) except NULL
    cdef bint take_start(self, Index sample, double* x) noexcept nogil
    cdef void write_powers(self, Index sample, double* powers) noexcept nogil

    # What a method overrides.
    cdef int solve(self, Index sample, double tolerance) except -1 nogil
    cdef const double* best(self) noexcept nogil
