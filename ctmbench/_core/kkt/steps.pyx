"""Newton steps for the channel's selected Hessian, and the direct way to find them."""

from libc.math cimport INFINITY
from libc.string cimport memset

from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index


cdef class Steps(Arena):
    cdef void restart(self) noexcept nogil:
        """Forgets whatever was learnt about the channel's gains."""

    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil:
        """Solves (H + diag(damping)) step = −gradient, to this relative accuracy or better.

        An infinite damping holds that user still. Returns 0 if H is not positive definite.
        """
        raise NotImplementedError


cdef class DirectSteps(Steps):
    cdef double* matrix
    cdef double* inverses

    def __init__(self, StateChannel channel not None):
        self.channel = channel
        self.matrix = self.doubles(channel.width * channel.width)
        self.inverses = self.doubles(channel.width)

    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil:
        cdef Index i, j, width = self.channel.width
        cdef double* matrix = self.matrix
        self.channel.hessian(matrix)
        for j in range(self.channel.users):
            if damping[j] < INFINITY:
                matrix[j * (width + 1)] += damping[j]
                step[j] = -gradient[j]
                continue
            for i in range(j):
                matrix[i * width + j] = 0
            memset(matrix + j * width, 0, width * sizeof(double))
            matrix[j * (width + 1)] = 1
            step[j] = 0
        if not dense.factor(matrix, self.inverses, width, self.channel.deadline):
            return 0
        simd.substitute(matrix, self.inverses, step, width)
        return 1
