from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport NewtonSystem
from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.methods.objective cimport SmoothObjective
from ctmbench._core.runtime cimport Arena


cdef class Newton(Arena):
    cdef SmoothObjective cost
    cdef NewtonSystem system
    cdef StateChannel channel
    cdef Monitor monitor
    cdef double log_cost, error
    cdef double* x
    cdef double* trial
    cdef double* step
    cdef double* gradient

    cdef int minimise(self, double tolerance, bint warm) except -1 nogil
    cdef void differentiate(self) noexcept nogil
    cdef int find_step(self, double target) except -1 nogil
    cdef int search(self) except -1 nogil
