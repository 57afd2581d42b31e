from ctmbench._core.runtime cimport Deadline
from ctmbench._core.simd.table cimport Index

cpdef enum Stop:
    CONVERGED
    ROUNDING_REACHED
    ITERATION_LIMIT
    STALLED
    NO_DESCENT
    SINGULAR
    NOT_FINITE
    MULTIPLIERS_DIVERGE
    LIMITS_CONFLICT
    TIME_LIMIT


cdef class Monitor:
    cdef readonly Index iterations
    cdef Index most
    cdef object log
    cdef readonly Deadline deadline
    cdef readonly object counts, seconds
    cdef Index* count_of
    cdef double* seconds_of

    cdef void resume(self, Index sample) noexcept nogil
    cdef int pause(self, Index sample, int stop) except -1 nogil
    cdef bint allows_step(self) noexcept nogil
    cdef int record(
        self, const char* method, double objective, double error, double excess
    ) except -1 nogil
