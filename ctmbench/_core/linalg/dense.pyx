"""Dense linear algebra on row-major matrices: our kernels when small, BLAS and LAPACK when large.

On small matrices a threaded BLAS can be a hundred times slower than no threads, when the cores
are busy. Large jobs go in panels, so that they can be stopped between two of them. BLAS is
column-major, so each call here works on the transposes.
"""

from libc.math cimport fabs
from scipy.linalg.cython_blas cimport dgemm, dtrsm
from scipy.linalg.cython_lapack cimport dgetrf, dgetrs, dpotrf

from ctmbench._core.runtime cimport simd

cdef enum:
    # Up to this size our kernels are as fast as BLAS on one thread.
    SMALL = 200
    # Wider panels run BLAS no faster, and answer a time limit later.
    PANEL = 96


cdef void product(
    bint transpose_a, bint transpose_b, Index rows, Index columns, Index depth, double scale,
    const double* a, Index a_step, const double* b, Index b_step, double keep, double* out,
    Index out_step,
) noexcept nogil:
    """out = scale × A B + keep × out."""
    cdef int m = columns, n = rows, k = depth, lda = a_step, ldb = b_step, ldc = out_step
    cdef char a_form = b"T" if transpose_a else b"N", b_form = b"T" if transpose_b else b"N"
    dgemm(&b_form, &a_form, &m, &n, &k, &scale, <double*>b, &ldb, <double*>a, &lda, &keep, out,
          &ldc)


cdef int add_gram(
    const double* left, const double* right, Index rows, double* out, Index width, Deadline deadline
) except -1 nogil:
    """Adds leftᵀ right to the upper triangle of out."""
    cdef Index first = 0
    if width <= SMALL:
        simd.add_gram(left, right, rows, out, width)
        return 0
    while first < width:
        product(True, False, min(PANEL, width - first), width - first, rows, 1, left + first,
                width, right + first, width, 1, out + first * (width + 1), width)
        first += PANEL
        deadline.check()
    return 0


cdef int factor(double* matrix, double* inverses, Index width, Deadline deadline) except -1 nogil:
    """The Cholesky factor, for `simd.substitute`. Returns 0 if there is none."""
    cdef Index first = 0, j
    cdef int size, step = width, failed
    cdef double* corner
    if width <= SMALL:
        return simd.factor(matrix, inverses, width)
    while first < width:
        size = min(PANEL, width - first)
        corner = matrix + first * (width + 1)
        product(True, False, size, width - first, first, -1, matrix + first, width,
                matrix + first, width, 1, corner, width)
        dpotrf(b"L", &size, corner, &step, &failed)
        if failed:
            return 0
        forward_part(corner, width, size, corner + size, width - first - size, width)
        first += PANEL
        deadline.check()
    for j in range(width):
        inverses[j] = 1 / matrix[j * (width + 1)]
    return 1


cdef void forward(const double* upper, Index size, double* matrix, Index width) noexcept nogil:
    """Overwrites matrix with U⁻ᵀ matrix."""
    if size <= SMALL:
        simd.forward(upper, size, matrix, width)
    else:
        forward_part(upper, size, size, matrix, width, width)


cdef void forward_part(
    const double* upper, Index step, Index size, double* matrix, Index columns, Index matrix_step
) noexcept nogil:
    cdef int m = columns, n = size, lda = step, ldb = matrix_step
    cdef double one = 1
    dtrsm(b"R", b"L", b"T", b"N", &m, &n, &one, <double*>upper, &lda, matrix, &ldb)


cdef bint factor_general(double* matrix, int* pivots, Index size) noexcept nogil:
    """LU factors of the transpose, as LAPACK leaves them; false if the matrix is singular."""
    cdef int n = size, failed
    cdef Index i, j, k, best
    cdef double weights[2 * SMALL]
    cdef double* row
    if size > 2 * SMALL:
        dgetrf(&n, &n, matrix, &n, pivots, &failed)
        return not failed
    for i in range(size):
        # Row i is column i of the transpose. The earlier rows are taken out of it, four at a time.
        row = matrix + i * size
        for j in range(i):
            weights[j] = -row[j]
            if j % 4 == 3 or j == i - 1:
                simd.add_transposed(matrix + j // 4 * 4 * size + j + 1, size, j % 4 + 1,
                                    size - j - 1, weights + j // 4 * 4, row + j + 1)
            else:
                for k in range(j // 4 * 4, j + 1):
                    row[j + 1] += weights[k] * matrix[k * size + j + 1]
        best = i
        for j in range(i, size):
            if fabs(row[j]) > fabs(row[best]):
                best = j
        if not fabs(row[best]) > 0:
            return False
        pivots[i] = best + 1
        for j in range(size if best != i else 0):
            swap(matrix + j * size + i, matrix + j * size + best)
        weights[i] = 1 / row[i]
        for j in range(i + 1, size):
            row[j] *= weights[i]
    return True


cdef inline void swap(double* a, double* b) noexcept nogil:
    a[0], b[0] = b[0], a[0]


cdef void solve_general(double* matrix, int* pivots, double* x, Index size) noexcept nogil:
    cdef int n = size, one = 1, failed
    dgetrs(b"T", &n, &one, matrix, &n, pivots, x, &n, &failed)
