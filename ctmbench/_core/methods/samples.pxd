from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.simd.table cimport Index


cdef class Rows:
    cdef object owner
    cdef const double* first
    cdef Index step

    cdef inline const double* of(self, Index sample) noexcept nogil:
        return self.first + sample * self.step


cdef class Samples:
    cdef readonly Index count, users
    cdef readonly StateChannel channel
    cdef Rows gains, noise, caps
    cdef double* cross

    cdef void load(self, Index sample) noexcept nogil
    cdef object zeros(self, Index columns, int kind)
