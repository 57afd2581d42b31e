"""Newton's system by conjugate gradients, for moderate curvatures and no rank-one parts.

With y = W v and m = d − c, K v = (Wᵀb + diagonal + m − c) v − m y + Wᵀ ((d − b) y − m v). The
preconditioner is the diagonal, and a tolerance is met in its norm, in proportion to the right side.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport IterativeSystem
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index


@cython.final
cdef class ConjugateSystem(IterativeSystem):
    cdef double* whole_diagonal
    cdef double* inverses
    cdef double* scales
    cdef double* offsets
    cdef double* residual
    cdef double* smoothed
    cdef double* direction
    cdef double* image
    cdef double* heard
    cdef double* mixed

    def __init__(self, StateChannel channel not None, surrogate=None, fallback=None):
        IterativeSystem.__init__(self, channel, 0, surrogate, fallback)
        cdef Index width = self.width
        self.whole_diagonal = self.doubles(10 * width)
        self.inverses = self.whole_diagonal + width
        self.scales = self.inverses + width
        self.offsets = self.scales + width
        self.residual = self.offsets + width
        self.smoothed = self.residual + width
        self.direction = self.smoothed + width
        self.image = self.direction + width
        self.heard = self.image + width
        self.mixed = self.heard + width

    cdef int prepare(self) except -1 nogil:
        cdef Index j
        cdef double whole
        for j in range(self.users):
            whole = self.prices[j] + self.diagonal[j] + self.channel.curvatures[j]
            self.mixed[j] = self.channel.curvatures[j]
            if self.couplings:
                whole -= 2 * self.couplings[j]
                self.mixed[j] -= self.couplings[j]
            self.whole_diagonal[j], self.inverses[j] = whole if whole < INFINITY else 0, 1 / whole
            self.scales[j] = self.channel.curvatures[j] - self.channel.marginals[j]
        return 1

    cdef int iterate(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        cdef Index j, users = self.users, width = self.width
        cdef double* residual = self.residual
        cdef double* direction = self.direction
        cdef double* smoothed = self.smoothed
        cdef double whole = 0, previous, length, turn = 0
        if marginals:
            self.channel.gradient(marginals, residual)
        for j in range(users):
            residual[j] = -gradient[j] - (residual[j] if marginals else 0)
            whole += fabs(residual[j]) if self.inverses[j] else 0
            smoothed[j] = residual[j] * self.inverses[j]
            step[j] = direction[j] = 0
        cdef double size = simd.dot(residual, smoothed, width)
        cdef double enough = size * (tolerance / whole) ** 2 if whole else 0
        while not self.is_spent():
            if size <= enough:
                if changes:
                    self.find_changes(step, changes)
                return 1
            for j in range(users):
                direction[j] = smoothed[j] + turn * direction[j]
            self.multiply()
            length = size / simd.dot(direction, self.image, width)
            if not 0 < length < INFINITY:
                break
            for j in range(users):
                step[j] += length * direction[j]
                residual[j] -= length * self.image[j]
                smoothed[j] = residual[j] * self.inverses[j]
            previous, size = size, simd.dot(residual, smoothed, width)
            turn = size / previous
        return 0

    cdef int multiply(self) except -1 nogil:
        """image = K direction."""
        cdef Index j
        for j in range(self.users):
            self.offsets[j] = -self.mixed[j] * self.direction[j]
        self.fused_product(
            self.direction, self.scales, self.offsets, self.heard, self.image
        )
        for j in range(self.users):
            self.image[j] += (
                self.whole_diagonal[j] * self.direction[j] - self.mixed[j] * self.heard[j]
            )
        return 0
