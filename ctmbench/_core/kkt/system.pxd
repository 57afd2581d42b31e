from ctmbench._core.terms.program cimport Program
from ctmbench._core.runtime cimport Arena
from ctmbench._core.terms.basic cimport Term
from ctmbench._core.simd.table cimport Index


cdef class System(Arena):
    cdef Program program
    cdef Index inputs
    cdef double* blocks
    cdef double* inverses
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

    cdef int factor(self, const double* damping, double shift) except -1 nogil
    cdef double solve(self, const double* gradient, double* step) noexcept nogil

    cdef int assemble_block(self, Index state) except -1 nogil
    cdef int add_low_rank(self, Term term) except -1 nogil
    cdef void respond(self, const double* changes, Index columns, double* out) noexcept nogil
    cdef void write_jacobian(self, Index state, Index kind, double* out) noexcept nogil
    cdef int factor_coupling(self) except -1 nogil
    cdef void descend(self, const double* gradient, double* step, double* changes) noexcept nogil
    cdef void couple(self, double* step) noexcept nogil
