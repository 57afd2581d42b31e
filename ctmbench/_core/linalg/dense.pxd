from ctmbench._core.runtime cimport Deadline
from ctmbench._core.simd.table cimport Index


cdef void product(
    bint transpose_a, bint transpose_b, Index rows, Index columns, Index depth, double scale,
    const double* a, Index a_step, const double* b, Index b_step, double keep, double* out,
    Index out_step,
) noexcept nogil
cdef int add_gram(
    const double* left, const double* right, Index rows, double* out, Index width, Deadline deadline
) except -1 nogil
cdef int factor(double* matrix, double* inverses, Index width, Deadline deadline) except -1 nogil
cdef void forward(const double* upper, Index size, double* matrix, Index width) noexcept nogil
cdef bint factor_general(double* matrix, int* pivots, Index size) noexcept nogil
cdef void solve_general(double* matrix, int* pivots, double* x, Index size) noexcept nogil
