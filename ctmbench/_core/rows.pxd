from ctmbench._core.simd.table cimport Index


cdef class Rows:
    cdef object owner
    cdef const double* first
    cdef Index size, last, last_state, step

    cdef inline const double* of(self, Index sample) noexcept nogil:
        return self.first + min(sample, self.last) * self.step

    cdef inline const double* in_state(self, Index sample, Index state) noexcept nogil:
        return self.of(sample) + min(state, self.last_state) * self.size
