from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport RankOne
from ctmbench._core.linalg.sparse cimport SparseCholesky
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class SparseModel(Arena):
    cdef StateChannel channel
    cdef Index users, width
    cdef SparseCholesky cholesky
    cdef const double* level
    cdef const double* levels
    cdef bint is_chosen
    cdef double* chosen_powers
    cdef double* vector

    # The rank-one parts, the `narrow` first. The rest form a border, with `responses` to each.
    cdef const RankOne** parts
    cdef Index narrow, border
    cdef double* responses
    cdef double* schur
    cdef int* pivots
    cdef double* multipliers

    cdef void restart(self) noexcept nogil
    cdef int factor(self, const double* diagonal, const RankOne* parts) except -1 nogil
    cdef void solve(self, double* pair, const double* marginals) noexcept nogil

    cdef bint has_moved(self) noexcept nogil
    cdef int choose(self, double least) except -1 nogil
    cdef void load_values(self) noexcept nogil
    cdef int factor_border(self) except -1 nogil
    cdef void solve_within(self, double* pair, const double* marginals) noexcept nogil
    cdef double project_pair(self, Index part, const double* pair) noexcept nogil
