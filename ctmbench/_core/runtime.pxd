from ctmbench._core.simd.table cimport Index, Kernels

cdef Kernels simd


cdef inline Index padded(Index count) noexcept nogil:
    return (count + 3) // 4 * 4


cdef inline double largest(const double* values, Index count) noexcept nogil:
    cdef Index i
    cdef double peak = values[0]
    for i in range(1, count):
        peak = max(peak, values[i])
    return peak


cdef class Arena:
    cdef void* blocks
    cdef void* reserve(self, size_t size) except NULL nogil
    cdef double* doubles(self, Index count) except NULL nogil
    cdef Index* indices(self, Index count) except NULL nogil
    cdef double* copy(self, const double[::1] values, double padding) except NULL


cdef class Deadline:
    cdef double limit, began, end, last_end, next_look
    cdef object cancelled
    cdef void resume(self, double spent) noexcept nogil
    cdef double spent(self) noexcept nogil
    cdef int check(self) except -1 nogil
