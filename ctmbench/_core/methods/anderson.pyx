"""Anderson acceleration of a fixed-point iteration, which on a linear map is GMRES.

See Walker and Ni, "Anderson acceleration for fixed-point iterations" (2011).
"""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

from ctmbench._core.runtime cimport simd

# On the diagonal of the normal equations, whose columns have unit length and are nearly dependent.
cdef double REGULARISATION = 1e-10


@cython.final
cdef class Anderson(Arena):
    """Setting `rounds` to 0 makes it forget."""

    def __init__(self, Index width):
        self.width = width
        self.step_changes = self.doubles((DEPTH + 1) * width)
        self.image_changes = self.doubles((DEPTH + 1) * width)

    cdef void advance(self, double* x, const double* step) noexcept nogil:
        """Moves x to the mixture of x + step and earlier such images that has the least step."""
        cdef Index i, j, width = self.width, known = min(self.rounds, <Index>DEPTH)
        cdef Index slot = (self.rounds + DEPTH - 1) % DEPTH, size = (known + 3) // 4 * 4
        cdef double* last_step = self.step_changes + DEPTH * width
        cdef double* last_image = self.image_changes + DEPTH * width
        cdef double* step_change = self.step_changes + slot * width
        cdef double* image_change = self.image_changes + slot * width
        cdef double matrix[DEPTH * DEPTH]
        cdef double mixture[DEPTH]
        cdef double inverses[DEPTH]
        for j in range(width):
            x[j] += step[j]
        for j in range(width):
            step_change[j] = step[j] - last_step[j]
        for j in range(width):
            image_change[j] = x[j] - last_image[j]
        memcpy(last_step, step, width * sizeof(double))
        memcpy(last_image, x, width * sizeof(double))
        self.rounds += 1
        if not known:
            return
        simd.multiply(self.step_changes, width, size, width, step_change, mixture)
        self.scales[slot] = 1 / sqrt(mixture[slot] + 1e-300)
        for i in range(known):
            self.gram[slot * DEPTH + i] = mixture[i] * self.scales[slot] * self.scales[i]
            self.gram[i * DEPTH + slot] = self.gram[slot * DEPTH + i]
        simd.multiply(self.step_changes, width, size, width, step, mixture)
        for i in range(size):
            mixture[i] = -mixture[i] * self.scales[i] if i < known else 0
            for j in range(size):
                matrix[i * size + j] = self.gram[i * DEPTH + j] if i <= j < known else 0
            matrix[i * (size + 1)] = 1 + REGULARISATION
        if simd.factor(matrix, inverses, size):
            simd.substitute(matrix, inverses, mixture, size)
            for i in range(known):
                mixture[i] *= self.scales[i]
            simd.add_transposed(self.image_changes, width, known, width, mixture, x)
