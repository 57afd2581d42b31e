from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.simd.table cimport Index


cdef class SurrogateChannel(StateChannel):
    cdef StateChannel whole
    cdef bint has_links
    cdef double* emphases
    cdef Index* ends
    cdef int* columns
    cdef double* gains
    cdef double* weak_rows
    cdef double* weak_columns

    cdef bint find_emphases(self) noexcept nogil
    cdef int choose_links(self) except -1 nogil
    cdef int match(self, const double* prices) except -1 nogil
    cdef double hear(self, Index receiver, const double* sent) noexcept nogil
    cdef void add_row(self, Index receiver, double weight, double* out) noexcept nogil
    cdef void complete(self, double* out) noexcept nogil
