"""Newton's system in its augmented form, by an LU factor. It costs sixteen Cholesky factors.

    [ K − Jᵀ D J    Jᵀ  ] [ step ]     [ −gradient       ]
    [ J            −D⁻¹ ] [ v    ]  =  [ −D⁻¹ marginals  ],    D = diag(curvatures).

Where noise is a share a of the interference, J times a vector of ones is −a. Jᵀ D J loses that
direction to rounding once a² is below it, and limits with no room need it.
"""

cimport cython
from libc.math cimport INFINITY, isnan
from libc.string cimport memcpy, memset

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport DenseSystem, NewtonSystem
from ctmbench._core.linalg cimport dense
from ctmbench._core.simd.table cimport Index


@cython.final
cdef class PivotedSystem(NewtonSystem):
    cdef DenseSystem upper
    cdef double* matrix
    cdef double* solution
    cdef double* curvatures
    cdef int* pivots

    def __init__(self, StateChannel channel not None, Index rank=0):
        NewtonSystem.__init__(self, channel, rank)
        self.upper = DenseSystem(channel)
        self.upper.diagonal, self.upper.parts, self.upper.rank = self.diagonal, self.parts, rank
        self.matrix = self.doubles(4 * self.users * self.users)
        self.solution = self.doubles(2 * self.users)
        self.curvatures = self.doubles(self.users)
        self.pivots = <int*>self.reserve(2 * self.users * sizeof(int))

    cdef int factor(self) except -1 nogil:
        cdef Index i, j, users = self.users, width = self.width, size = 2 * users
        cdef double* matrix = self.matrix
        cdef double entry, scale
        memcpy(self.curvatures, self.channel.curvatures, users * sizeof(double))
        memset(self.channel.curvatures, 0, users * sizeof(double))
        self.upper.couplings = self.couplings
        self.upper.assemble()
        memcpy(self.channel.curvatures, self.curvatures, users * sizeof(double))
        cdef const double* shares = self.channel.share_matrix()
        for i in range(users):
            # A lower row is multiplied by its curvature if that is small, so that it may be 0.
            scale = min(1, self.curvatures[i])
            if isnan(self.curvatures[i]):
                return 0
            for j in range(users):
                entry = shares[i * width + j] - (i == j)
                matrix[i * size + j] = self.upper.matrix[min(i, j) * width + max(i, j)]
                matrix[j * size + users + i] = entry if self.diagonal[j] < INFINITY else 0
                matrix[(users + i) * size + j] = scale * entry
                matrix[(users + i) * size + users + j] = 0
            matrix[(users + i) * (size + 1)] = -1 / max(1, self.curvatures[i])
        self.channel.deadline.check()
        return dense.factor_general(matrix, self.pivots, size)

    cdef int solve(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        cdef Index j, users = self.users
        cdef double* solution = self.solution
        for j in range(users):
            solution[j] = -gradient[j] if self.diagonal[j] < INFINITY else 0
            solution[users + j] = -marginals[j] / max(1, self.curvatures[j]) if marginals else 0
        dense.solve_general(self.matrix, self.pivots, solution, 2 * users)
        memcpy(step, solution, users * sizeof(double))
        if changes:
            self.find_changes(step, changes)
            for j in range(users):
                if self.curvatures[j] > 1:
                    changes[j] = solution[users + j] - (marginals[j] if marginals else 0)
                    changes[j] /= self.curvatures[j]
        return 1
