from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport NewtonSystem
from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.methods.objective cimport SmoothObjective
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class Newton(Arena):
    cdef SmoothObjective cost
    cdef NewtonSystem system
    cdef StateChannel channel
    cdef Monitor monitor
    cdef double log_cost, error, deeper
    cdef double* x
    cdef double* trial
    cdef double* step
    cdef double* gradient
    cdef double* tilts
    cdef bint may_tilt

    # On a large known channel. `residual` is the sum of the free users' slopes at the last step.
    cdef SmoothObjective surrogate_cost
    cdef int slow_steps
    cdef double residual

    cdef void load(self, Index sample) noexcept nogil
    cdef int minimise(self, double tolerance, bint warm) except -1 nogil
    cdef int begin(self, bint warm) except -1 nogil
    cdef void differentiate(self) noexcept nogil
    cdef int find_step(self, double target) except -1 nogil
    cdef int solve(self, double target, double tilted) except -1 nogil
    cdef double tilt(self, double target) noexcept nogil
    cdef int search(self) except -1 nogil
