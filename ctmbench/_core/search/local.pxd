from ctmbench._core.runtime cimport Arena, Deadline
from ctmbench._core.search.allocation cimport Allocation
from ctmbench._core.search.rates cimport RateModel, Rates
from ctmbench._core.simd.table cimport Index


cdef class LocalSearch(Arena):
    cdef RateModel owner
    cdef Rates* model
    cdef Deadline deadline
    cdef Allocation allocation
    cdef readonly double best
    cdef double last_work, trial_gain, final_gain
    cdef Index turn, trial_rounds
    cdef double *incumbent
    cdef double *anchor
    cdef double *point
    cdef double *trial
    cdef double *harms
    cdef double *multipliers

    cdef void repair(self, double* powers) noexcept nogil
    cdef void fill_up(self, double* powers) noexcept nogil
    cdef double merit(self, const double* powers) noexcept nogil
    cdef void keep(self, double value) noexcept nogil
    cdef int wmmse(self, Index rounds, double gain) except -1 nogil
    cdef double ascend(self, Index rounds, double gain) except -1 nogil
    cdef int climb(self) except -1 nogil
    cdef int start_from(self, const double* powers) except -1 nogil
    cdef int offer(self, const double* powers) except -1 nogil
    cdef int start_alone(self, Index user) except -1 nogil
    cdef int switch_next(self) except -1 nogil
