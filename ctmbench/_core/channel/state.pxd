from ctmbench._core.runtime cimport Arena, Deadline
from ctmbench._core.simd.table cimport Index


cdef inline Index cached_rows(Index users) noexcept nogil:
    """How many rows of the gains stay in the nearest cache between two products."""
    return max(4, 4096 // users // 4 * 4)


cdef class StateChannel(Arena):
    cdef readonly Index users
    cdef Index width
    cdef Deadline deadline
    cdef const double[:, ::1] cross_owner
    cdef const double* cross
    cdef double* direct

    # Set by `evaluate`. Every vector has `width` entries.
    cdef double* powers
    cdef double* sinr
    cdef double* sinr_per_snr

    cdef double* shares
    cdef bint shares_current
    cdef double* scratch
    cdef double* factors
    cdef double* sent

    # The caller sets these, to select the Hessian Σ curvatures ∇s ∇sᵀ − marginals ∇²s.
    cdef double* marginals
    cdef double* curvatures

    cdef int evaluate(self, const double* log_powers) except -1 nogil
    cdef int set_powers(self, const double* log_powers) except -1 nogil
    cdef void gradient(self, const double* marginals, double* out) noexcept nogil
    cdef void clear_hessian_weights(self) noexcept nogil
    cdef int hessian(self, double* out) except -1 nogil
    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil

    # What a fading law overrides.
    cdef int find_sinr(self) except -1 nogil
    cdef double* share_matrix(self) except NULL nogil
    cdef void write_shares(self, const double* scales, double* out) noexcept nogil
    cdef void product(self, const double* step, double* out) noexcept nogil
    cdef void transposed_product(self, const double* marginals, double* out) noexcept nogil
    cdef void fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) noexcept nogil
    cdef double share(self, Index receiver, Index transmitter) noexcept nogil
    cdef Index list_interferers(self, Index receiver, double least, int* out) noexcept nogil
    cdef int add_curvature(self, double* out) except -1 nogil
