from ctmbench._core.runtime cimport Arena, Watch
from ctmbench._core.vector_table cimport Index


cdef class Channel(Arena):
    cdef readonly Index users
    cdef Index width
    cdef Watch watch
    cdef const double[:, ::1] cross_owner
    cdef const double* cross
    cdef double* direct
    cdef double* constants

    # Set by `evaluate`. Every vector has `width` entries.
    cdef double* powers
    cdef double* sinr
    cdef double* times
    cdef double* slopes
    cdef double* bends
    cdef double* attenuation

    cdef double* shares
    cdef bint shares_current
    cdef double* scratch
    cdef double* pulls
    cdef double* stiffness
    cdef double* factors

    cdef int evaluate(self, const double* log_powers) except -1 nogil
    cdef int evaluate_and_press(
        self, const double* log_powers, const double* weights, double* out) except -1 nogil
    cdef void gradient(self, const double* weights, double* out) noexcept nogil
    cdef void differential(self, const double* step, double* out) noexcept nogil
    cdef void weigh(self, const double* weights, const double* outer) noexcept nogil
    cdef int hessian(self, double* out) except -1 nogil
    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil

    # What a fading law overrides.
    cdef int find_sinr(self) except -1 nogil
    cdef double* share_matrix(self) except NULL nogil
    cdef void write_shares(self, const double* scales, double* out) noexcept nogil
    cdef void average(self, const double* step, double* out) noexcept nogil
    cdef void spread(self, const double* pulls, double* out) noexcept nogil
    cdef int add_curvature(self, double* out) except -1 nogil
