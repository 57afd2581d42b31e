from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.steps cimport Steps
from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.methods.objective cimport SmoothObjective
from ctmbench._core.runtime cimport Arena


cdef class Newton(Arena):
    cdef SmoothObjective cost
    cdef Steps steps
    cdef StateChannel channel
    cdef Monitor monitor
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
