from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class LinkCurve(Arena):
    cdef readonly Index users
    cdef Index width, state
    cdef Rows constant_rows, self_ratio_rows, amplifier_rows, circuit_rows
    cdef double* constants
    cdef double* self_ratios
    cdef double* amplifiers
    cdef double* circuits
    cdef double* sinr

    # Set by `evaluate`: the quantity v, −d ln v / ds and d² ln v / ds².
    cdef double* values
    cdef double* slopes
    cdef double* curvatures
    # NULL without a draw. Else a = d ln v / dx by the user's own log power, with slope a (1 − a).
    cdef double* power_slopes

    cdef void load(self, Index sample) noexcept nogil
    cdef void evaluate(
        self, const double* sinr, const double* powers, Index first, Index count
    ) noexcept nogil
    cdef void draw(self, const double* powers, Index first, Index count) noexcept nogil
    cdef void invert(self, const double* values, double* out) noexcept nogil
    cdef void add_hessian_weights(
        self, const double* weights, const double* outer, double* marginals, double* curvatures
    ) noexcept nogil
    cdef void add_power_weights(
        self, const double* weights, const double* outer, double* diagonal, double* couplings
    ) noexcept nogil

    # What a curve overrides, with self-interference already taken into the SINR.
    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil
    cdef void to_sinr(self, const double* values, double* out) noexcept nogil
