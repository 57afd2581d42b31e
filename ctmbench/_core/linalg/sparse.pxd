from libc.stdint cimport uint64_t

from ctmbench._core.runtime cimport Arena, Deadline
from ctmbench._core.simd.table cimport Index


cdef class SparseCholesky(Arena):
    cdef Deadline deadline
    cdef Index size
    cdef double work, most_work

    # Vector k is entries starts[k] to starts[k + 1]. After the `given` come the factor's columns.
    cdef Index count, given
    cdef Index* starts
    cdef int* members
    cdef double* values
    cdef double* weights

    # For each variable, the vectors that hold it.
    cdef Index* holder_starts
    cdef int* holders
    cdef Index* cursors
    cdef double* column

    # The graph that is left to eliminate, as a row of bits for each variable.
    cdef Index words
    cdef uint64_t* graph
    cdef Index* degrees
    cdef Index* waiting
    cdef Index* used_words

    cdef void clear(self) noexcept nogil
    cdef int* next_members(self) noexcept nogil
    cdef bint append(self, Index length) noexcept nogil
    cdef int analyse(self) except -1 nogil
    cdef int factor(self, const double* diagonal) except -1 nogil
    cdef void substitute(self, double* x) noexcept nogil

    cdef int build_graph(self) except -1 nogil
    cdef bint eliminate(self, Index variable) noexcept nogil
    cdef void sort_members(self) noexcept nogil
