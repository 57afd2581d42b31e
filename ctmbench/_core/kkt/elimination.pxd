from cpython.object cimport PyObject

from ctmbench._core.kkt.system cimport RankOne
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index
from ctmbench._core.terms.program cimport Program


cdef class Elimination(Arena):
    cdef Program program
    cdef Index inputs
    cdef list owned
    cdef PyObject** blocks
    cdef RankOne** parts  # of each term, in its state's block
    cdef double cost_step
    cdef double* pair
    cdef double* diagonal
    cdef double* rhs
    cdef double* changes
    cdef double* vector
    cdef double* image

    # The means that terms read are inputs `first` to `first + coupled` of their scope.
    cdef Index first, coupled
    cdef double* columns
    cdef double* schur
    cdef double* coupling
    cdef int* pivots
    cdef double* further_step
    cdef double* further_changes

    cdef void restart(self) noexcept nogil
    cdef int factor(self, const double* damping) except -1 nogil
    cdef int solve(self, const double* gradient, double tolerance, double* step) except -1 nogil

    cdef int build_blocks(self, build) except -1
    cdef void allow_rough(self, bint rough) noexcept nogil
    cdef void load_parts(self, Index term) noexcept nogil
    cdef void load_block(self, Index state, const double* damping) noexcept nogil
    cdef void respond(self, const double* changes, Index columns, double* out) noexcept nogil
    cdef void write_jacobian(self, Index state, Index kind, double* out) noexcept nogil
    cdef int factor_coupling(self) except -1 nogil
    cdef int descend(
        self, const double* gradient, double tolerance, double* step, double* changes
    ) except -1 nogil
    cdef int couple(self, double* step) except -1 nogil
