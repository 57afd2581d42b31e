from ctmbench._core.balance cimport Balance
from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport Arena
from ctmbench._core.steps cimport Steps
from ctmbench._core.vector_table cimport Index


cdef class Newton(Arena):
    cdef readonly Index iterations
    cdef Balance cost
    cdef Steps steps
    cdef Channel channel
    cdef double log_cost, error
    cdef double* x
    cdef double* trial
    cdef double* step
    cdef double* gradient
    cdef double* damping

    cdef int minimise(self, double tolerance, bint warm) except -1 nogil
    cdef void differentiate(self) noexcept nogil
    cdef int find_step(self, double target) except -1 nogil
    cdef int search(self) except -1 nogil
