from libc.math cimport INFINITY

from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport Arena
from ctmbench._core.vector_table cimport Index


cdef class Balance(Arena):
    cdef Channel channel
    cdef double order
    cdef bint fused
    cdef double* weights
    cdef double* portions
    cdef double* pressures
    cdef double* ratios

    cdef double measure(self, const double* x) except? -1 nogil
    cdef void press(self) noexcept nogil
    cdef int relax(self, double* x) except -1 nogil


cdef inline double largest(const double* values, Index count) noexcept nogil:
    cdef Index j
    cdef double result = -INFINITY
    for j in range(count):
        result = max(result, values[j])
    return result
