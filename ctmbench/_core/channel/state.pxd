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
    # A known channel's shares are per_interference × cross × emitted. Where the gains are scaled,
    # these two are `sinr_per_snr` and `powers`.
    cdef double* per_interference
    cdef double* emitted

    cdef double* shares
    cdef bint shares_current
    cdef double* scratch
    cdef double* factors
    cdef double* sent
    cdef Index panel_rows
    cdef bint backwards

    # The caller sets these, to select the Hessian Σ curvatures ∇s ∇sᵀ − marginals ∇²s.
    cdef double* marginals
    cdef double* curvatures

    cdef void load(self, Index sample) noexcept nogil
    cdef int evaluate(self, const double* log_powers) except -1 nogil
    cdef int set_powers(self, const double* log_powers) except -1 nogil
    cdef void gradient(self, const double* marginals, double* out) noexcept nogil
    cdef void clear_hessian_weights(self) noexcept nogil
    cdef int hessian(self, double* out) except -1 nogil
    cdef Index begin_pass(self) noexcept nogil
    cdef (Index, Index) panel(self, Index number) noexcept nogil

    # What a known channel overrides if it holds its gains otherwise. `first` is a multiple of 4.
    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil
    cdef void multiply_rows(self, Index first, Index rows, double* sent, double* out) noexcept nogil
    cdef void add_rows(self, Index first, Index rows, double* out) noexcept nogil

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
