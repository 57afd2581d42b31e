"""Newton steps for the channel's selected Hessian, by Cholesky factors or conjugate gradients."""

from libc.math cimport INFINITY
from libc.string cimport memset

from ctmbench._core cimport dense
from ctmbench._core.runtime cimport simd
from ctmbench._core.vector_table cimport Index


cdef class Steps(Arena):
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

    def __init__(self, Channel channel not None):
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
        if not dense.factor(matrix, self.inverses, width, self.channel.watch):
            return 0
        simd.substitute(matrix, self.inverses, step, width)
        return 1


cdef class IterativeSteps(Steps):
    """Conjugate gradients on a known channel. Nothing the size of the gains is stored."""

    cdef double* inverses
    cdef double* diagonal
    cdef double* residual
    cdef double* direction
    cdef double* image
    cdef double* scaled
    cdef double* sums

    def __init__(self, Channel channel not None):
        if type(channel) is not Channel:
            raise TypeError("conjugate gradients need a known channel")
        self.channel = channel
        self.inverses = self.doubles(channel.width)
        self.diagonal = self.doubles(channel.width)
        self.residual = self.doubles(channel.width)
        self.direction = self.doubles(channel.width)
        self.image = self.doubles(channel.width)
        self.scaled = self.doubles(channel.width)
        self.sums = self.doubles(channel.width)

    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil:
        cdef Index j, iteration, users = self.channel.users, width = self.channel.width
        cdef double* residual = self.residual
        cdef double* direction = self.direction
        cdef double size, previous = INFINITY, enough = 0, length
        for j in range(users):
            self.diagonal[j] = self.inverses[j] = step[j] = direction[j] = 0
            residual[j] = -gradient[j]
            if damping[j] < INFINITY:
                # The gradient is Wᵀb − b, and the Hessian's diagonal is roughly Wᵀb + d.
                self.diagonal[j] = max(0, gradient[j] + self.channel.pulls[j]) + damping[j]
                self.inverses[j] = 1 / (self.diagonal[j] + self.channel.stiffness[j])
        for iteration in range(500):
            for j in range(users):
                self.scaled[j] = residual[j] * self.inverses[j]
            size = simd.dot(residual, self.scaled, width)
            if iteration == 0:
                enough = accuracy * accuracy * size
            if size <= enough:
                break
            for j in range(users):
                direction[j] = self.scaled[j] + size / previous * direction[j]
            self.multiply()
            length = size / simd.dot(direction, self.image, width)
            if not 0 < length < INFINITY:
                return iteration > 0
            for j in range(users):
                step[j] += length * direction[j]
                residual[j] -= length * self.image[j]
            previous = size
        return 1

    cdef int multiply(self) except -1 nogil:
        """image = H v = diagonal × v + d (v − y) − Wᵀ (d (v − y) + b y), with y = W v.

        Both products take a few rows at a time, so the gains are read from memory once.
        """
        cdef Index i, first = 0, rows, users = self.channel.users
        cdef const double* v = self.direction
        cdef const double* attenuation = self.channel.attenuation
        cdef double* y = self.channel.factors
        cdef double own
        cdef double* sums = self.sums
        self.channel.watch.check()
        for i in range(users):
            self.scaled[i] = self.channel.powers[i] * v[i]
            sums[i] = 0
        while first < users:
            rows = min(max(4, 2048 // users // 4 * 4), users - first)
            simd.multiply(self.channel.cross + first * users, users, rows, users, self.scaled, y)
            for i in range(first, first + rows):
                y[i - first] *= attenuation[i]
                own = self.channel.stiffness[i] * (v[i] - y[i - first])
                self.image[i] = own + self.diagonal[i] * v[i]
                y[i - first] = attenuation[i] * (own + self.channel.pulls[i] * y[i - first])
            simd.add_transposed(self.channel.cross + first * users, users, rows, users, y, sums)
            first += rows
        for i in range(users):
            self.image[i] -= self.channel.powers[i] * sums[i]
        return 0
