"""Link curves: from a channel's SINR S = e^s to a quantity v that is to be small.

ln v is convex and decreasing in s. Self-interference, in the ratio κ to the wanted signal, first
turns S into S / (1 + κ S). Since it fades with the wanted link, that holds for outage targets too.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, expm1
from libc.string cimport memcpy

from ctmbench._core.runtime cimport padded, simd


cdef class LinkCurve(Arena):
    """It starts with the first sample of its rows, in this state."""

    def __init__(self, constants, self_ratios=None, Index state=0):
        cdef Index i
        self.constant_rows, self.state = Rows(constants), state
        self.users, self.width = self.constant_rows.size, padded(self.constant_rows.size)
        self.values = self.doubles(6 * self.width)
        self.slopes = self.values + self.width
        self.curvatures = self.slopes + self.width
        self.sinr = self.curvatures + self.width
        self.constants = self.sinr + self.width
        for i in range(self.users, self.width):
            self.constants[i] = 1
        if self_ratios is not None:
            self.self_ratio_rows = Rows(self_ratios, self.users)
            self.self_ratios = self.constants + self.width
        self.load(0)

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index size = self.users * sizeof(double)
        memcpy(self.constants, self.constant_rows.of(sample), size)
        if self.self_ratios:
            memcpy(self.self_ratios, self.self_ratio_rows.in_state(sample, self.state), size)

    cdef void evaluate(self, const double* sinr, Index first, Index count) noexcept nogil:
        """For `count` users from `first`, both multiples of 4."""
        cdef Index i
        cdef double kept, lost
        if not self.self_ratios:
            self.of_sinr(sinr, first, count)
            return
        for i in range(first, first + count):
            self.sinr[i] = sinr[i] / (1 + self.self_ratios[i] * sinr[i])
        self.of_sinr(self.sinr, first, count)
        for i in range(first, first + count):
            kept, lost = self.sinr[i] / sinr[i], self.self_ratios[i] * self.sinr[i]
            self.curvatures[i] = kept * (self.curvatures[i] * kept + self.slopes[i] * lost)
            self.slopes[i] *= kept

    cdef void invert(self, const double* values, double* out) noexcept nogil:
        """The channel's SINRs at which the quantities have these values; infinite if none."""
        cdef Index i
        cdef double kept
        self.to_sinr(values, out)
        if self.self_ratios:
            for i in range(self.users):
                kept = 1 - self.self_ratios[i] * out[i]
                out[i] = out[i] / kept if kept > 0 else INFINITY

    cdef void add_hessian_weights(
        self, const double* weights, const double* outer, double* marginals, double* curvatures
    ) noexcept nogil:
        """Σ weights ∇² ln v + outer ∇ ln v ∇ ln vᵀ is Σ curvatures ∇s ∇sᵀ − marginals ∇²s."""
        cdef Index i
        for i in range(self.users):
            marginals[i] += weights[i] * self.slopes[i]
            curvatures[i] += weights[i] * self.curvatures[i] + outer[i] * self.slopes[i] ** 2

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        pass

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        pass

    def at(self, const double[::1] sinr):
        """Rows of the values, slopes and curvatures."""
        if sinr.shape[0] != self.users:
            raise ValueError("the curve's arrays differ in size")
        self.evaluate(self.copy(sinr, 1), 0, self.width)
        return np.array(<double[:3, :self.width]>self.values)[:, :self.users]

    def inverse(self, const double[::1] values):
        """`invert`, on arrays."""
        if values.shape[0] != self.users:
            raise ValueError("the curve's arrays differ in size")
        self.invert(self.copy(values, 1), self.sinr)
        return np.array(<double[:self.users]>self.sinr)


@cython.final
cdef class CompletionTime(LinkCurve):
    """v = c / ln(1 + S), at Shannon's rate. With other constants c, it is 1 / rate."""

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        simd.completion_times(sinr + first, self.constants + first, self.values + first,
                              self.slopes + first, self.curvatures + first, count)

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        cdef Index i
        cdef double nats = 0, sinr = 0
        for i in range(self.users):
            # Most users ask for the same rate as their neighbour.
            if self.constants[i] / values[i] != nats:
                nats = self.constants[i] / values[i]
                sinr = expm1(nats)
            out[i] = sinr


@cython.final
cdef class InverseSinr(LinkCurve):
    """v = c / S."""

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        cdef Index i
        for i in range(first, first + count):
            self.values[i], self.slopes[i], self.curvatures[i] = self.constants[i] / sinr[i], 1, 0

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        cdef Index i
        for i in range(self.users):
            out[i] = self.constants[i] / values[i]
