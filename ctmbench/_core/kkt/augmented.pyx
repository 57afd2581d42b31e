"""Newton's system by a minimal-residual iteration on its augmented form.

The unknowns are a pair, the step and the changes t, and so is the residual:

    (K less Jᵀ D J) step + Jᵀ (D t + marginals) + gradient,    J step − t,

where D is the curvatures and the rank-one parts on the links. A tight limit makes D huge. It would
magnify any error of J step, or of a preconditioner for K; here that error stays a small residual of
the limit's row.

The iteration is the generalised conjugate residual method of Eisenstat, Elman and Schultz (1983),
with the safeguard of Jiránek and Rozložník, "Adaptive version of simpler GMRES" (2010). It keeps
its directions from one right side to the next, so a corrector costs little after its predictor.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.preconditioner cimport SparseModel
from ctmbench._core.kkt.system cimport IterativeSystem, RankOne, add_multiple, project
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index

# If a direction leaves more than this share of the residual, that residual is nearly the last
# one, and would give nearly the same direction again.
cdef double STAGNATION = 0.9
# A round of refinement aims at this share of its residual, but not below this share of the
# tolerance. The surrogate is no closer to the channel than that.
cdef double REFINEMENT = 0.03, REFINED_AIM = 0.5
# Refinement ends at a round that leaves this share, since the channel's own products do as well.
cdef double SLOW_REFINEMENT = 0.5
# No row weighs less than this share of the mean, so that none is divided by 0.
cdef double LEAST_WEIGHT = 1e-12


@cython.final
cdef class AugmentedSystem(IterativeSystem):
    cdef SparseModel preconditioner
    cdef double* whole_diagonal
    cdef double* scales
    cdef double* offsets

    # A residual is kept times `weights`. Its norm times `bound` bounds the sum that is tolerated.
    cdef double* weights
    cdef double* inverse_weights
    cdef double bound
    cdef double* solution
    cdef double* residual

    # The directions so far, and their images, which are orthonormal.
    cdef Index count
    cdef bint are_rough
    cdef double* directions
    cdef double* images
    cdef double* components

    def __init__(
        self, StateChannel channel not None, Index rank=0, surrogate=None, fallback=None,
        bint thorough=False,
    ):
        """If `thorough`, its preconditioner has more of the links, and costs more."""
        IterativeSystem.__init__(self, channel, rank, surrogate, fallback)
        cdef Index size = 2 * self.width
        self.preconditioner = SparseModel(channel, rank, thorough)
        self.whole_diagonal = self.doubles(self.width)
        self.scales = self.doubles(self.width)
        self.offsets = self.doubles(self.width)
        self.weights = self.doubles(size)
        self.inverse_weights = self.doubles(size)
        self.solution = self.doubles(size)
        self.residual = self.doubles(size)
        self.directions = self.doubles(self.most_products * size)
        self.images = self.doubles(self.most_products * size)
        self.components = self.doubles(self.most_products)

    cdef void restart(self) noexcept nogil:
        IterativeSystem.restart(self)
        self.preconditioner.restart()

    cdef int prepare(self) except -1 nogil:
        cdef Index j, width = self.width
        cdef const double* marginals = self.channel.marginals
        cdef double whole = 0
        for j in range(self.users):
            self.whole_diagonal[j] = self.diagonal[j] + self.prices[j]
            self.scales[j] = -marginals[j]
            whole += self.prices[j] + 2 * marginals[j]
        # With no price on any link, the preconditioner is exact, and any weights will do.
        whole = whole or 1
        cdef double least = LEAST_WEIGHT * whole / self.users
        for j in range(self.users):
            self.inverse_weights[j] = sqrt(self.prices[j] + marginals[j] + least)
            self.weights[j] = (self.diagonal[j] < INFINITY) / self.inverse_weights[j]
            self.weights[width + j] = sqrt(marginals[j] + least)
            self.inverse_weights[width + j] = 1 / self.weights[width + j]
        self.count, self.bound = 0, sqrt(whole)
        return self.preconditioner.factor(self.whole_diagonal, self.parts)

    cdef int iterate(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        memset(self.solution, 0, 2 * self.width * sizeof(double))
        memcpy(self.solution, gradient, self.users * sizeof(double))
        self.preconditioner.solve(self.solution, marginals)
        if self.surrogate is None or self.is_on_surrogate:
            self.find_residual(gradient, marginals)
        else:
            self.refine(gradient, marginals, tolerance)
        if not self.reduce(tolerance):
            return 0
        memcpy(step, self.solution, self.users * sizeof(double))
        if changes:
            memcpy(changes, self.solution + self.width, self.users * sizeof(double))
        return 1

    cdef double norm(self) noexcept nogil:
        return self.bound * sqrt(simd.dot(self.residual, self.residual, 2 * self.width))

    cdef int find_residual(self, const double* gradient, const double* marginals) except -1 nogil:
        cdef Index j
        self.multiply(self.solution, marginals, self.residual)
        for j in range(self.users):
            self.residual[j] += self.weights[j] * gradient[j]
        return 0

    cdef int refine(
        self, const double* gradient, const double* marginals, double tolerance
    ) except -1 nogil:
        """Iterative refinement: the surrogate corrects the channel's residuals, while that pays."""
        cdef double norm = INFINITY, previous
        self.is_on_surrogate = True
        self.find_residual(gradient, marginals)
        while True:
            self.is_on_surrogate = True
            self.reduce(max(REFINED_AIM * tolerance, REFINEMENT * self.norm()))
            self.is_on_surrogate = False
            self.find_residual(gradient, marginals)
            previous, norm = norm, self.norm()
            if self.is_spent() or not tolerance < norm < SLOW_REFINEMENT * previous:
                return 0

    cdef int reduce(self, double tolerance) except -1 nogil:
        """Improves the solution until its residual is within the tolerance, or it stalls."""
        cdef double norm, previous = INFINITY
        cdef const double* source
        if self.norm() <= tolerance:
            return 1
        if self.are_rough != self.is_on_surrogate:
            self.count, self.are_rough = 0, self.is_on_surrogate
        self.orthogonalise(self.residual, self.solution, 0, self.count)
        while True:
            norm, source = self.norm(), self.residual
            if norm <= tolerance:
                return 1
            if self.count == self.most_products:
                self.count = 0
            elif norm > STAGNATION * previous:
                source = self.images + (self.count - 1) * 2 * self.width
            if not norm < INFINITY or self.is_spent() or not self.extend(source):
                return 0
            self.orthogonalise(self.residual, self.solution, self.count - 1, 1)
            previous = norm

    cdef int extend(self, const double* source) except -1 nogil:
        """Adds the direction that the preconditioner gives for a residual, if it is a new one."""
        cdef Index j, _, size = 2 * self.width
        cdef double* direction = self.directions + self.count * size
        cdef double* image = self.images + self.count * size
        for j in range(size):
            direction[j] = source[j] * self.inverse_weights[j]
        self.preconditioner.solve(direction, NULL)
        self.multiply(direction, NULL, image)
        # The second round removes what rounding left of the first.
        for _ in range(2):
            self.orthogonalise(image, direction, 0, self.count)
        cdef double inverse = 1 / sqrt(simd.dot(image, image, size))
        if not 0 < inverse < INFINITY:
            return 0
        simd.scale_rows(image, &inverse, image, 1, size)
        simd.scale_rows(direction, &inverse, direction, 1, size)
        self.count += 1
        return 1

    cdef void orthogonalise(
        self, double* image, double* pair, Index first, Index count
    ) noexcept nogil:
        """Takes some of the kept images out of this one, and their directions out of its pair."""
        cdef Index k, size = 2 * self.width
        simd.multiply(self.images + first * size, size, count, size, image, self.components)
        for k in range(count):
            self.components[k] = -self.components[k]
        simd.add_transposed(self.images + first * size, size, count, size, self.components, image)
        simd.add_transposed(
            self.directions + first * size, size, count, size, self.components, pair
        )

    cdef int multiply(
        self, const double* pair, const double* marginals, double* out
    ) except -1 nogil:
        """The weighted residual of a pair, without the gradient."""
        cdef Index j, width = self.width
        cdef const double* changes = pair + width
        cdef const RankOne* part
        for j in range(self.users):
            self.offsets[j] = (
                self.channel.curvatures[j] * changes[j] + (marginals[j] if marginals else 0)
            )
        for j in range(self.rank):
            part = self.parts + j
            if part.on_links:
                add_multiple(part, part.strength * project(part, changes), self.offsets)
        for j in range(self.users if self.couplings else 0):
            self.offsets[j] += self.couplings[j] * pair[j]
        self.fused_product(pair, self.scales, self.offsets, out + width, out)
        for j in range(self.users if self.couplings else 0):
            out[j] += self.couplings[j] * changes[j]
        for j in range(self.rank):
            part = self.parts + j
            if not part.on_links:
                add_multiple(part, part.strength * project(part, pair), out)
        for j in range(self.users):
            if self.weights[j]:
                out[j] += self.whole_diagonal[j] * pair[j] - self.offsets[j]
            out[j] *= self.weights[j]
            out[width + j] = (out[width + j] - pair[j] - changes[j]) * self.weights[width + j]
        return 0
