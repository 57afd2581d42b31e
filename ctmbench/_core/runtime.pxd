from ctmbench._core.vector_table cimport Index, Kernels

cdef Kernels simd


cdef inline Index padded(Index count) noexcept nogil:
    return (count + 3) // 4 * 4


cdef class Arena:
    cdef void* blocks
    cdef void* reserve(self, size_t size) except NULL nogil
    cdef double* doubles(self, Index count) except NULL nogil
    cdef Index* indices(self, Index count) except NULL nogil
    cdef double* copy(self, const double[::1] values, double padding) except NULL


cdef class Watch:
    cdef double deadline, next_look
    cdef object cancelled
    cdef int check(self) except -1 nogil
