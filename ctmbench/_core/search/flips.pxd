from ctmbench._core.runtime cimport Arena, Deadline
from ctmbench._core.search.rates cimport RateModel, Rates
from ctmbench._core.simd.table cimport Index


cdef class Flips(Arena):
    cdef RateModel owner
    cdef Rates* model
    cdef Deadline deadline
    cdef readonly double best
    cdef double value
    cdef Index count
    cdef Index *members
    cdef double *columns
    cdef double *quiet
    cdef double *limits
    cdef double *room
    cdef double *incumbent
    cdef double *point
    cdef double *interference
    cdef double *terms
    cdef double *logs
    cdef double *weights

    cdef double alone(self, Index user, const double* interference) noexcept nogil
    cdef double harm(
        self, Index user, const Index* victims, Index count, const double* interference, bint is_on
    ) noexcept nogil
    cdef Index take_room(self, const double* schedule) noexcept nogil
    cdef bint fits(self, Index user) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef bint make_room(self, Index kept) noexcept nogil
    cdef int descend(self, Index kept) except -1 nogil
    cdef bint keep(self) noexcept nogil
    cdef int offer(self, const double* schedule) except -1 nogil
    cdef int kick(self, double last_work) except -1 nogil
