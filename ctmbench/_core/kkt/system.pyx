"""Newton's system on one channel: its interface, its dense solver, and what iterations share.

With J = W − I, the Jacobian of minus the log SINRs, and the channel's marginals b and curvatures d,
the matrix is

    K = Jᵀ diag(d) J − Σ b_i ∇²s_i + diag(diagonal) + diag(c) J + Jᵀ diag(c) + Σ rank-one parts.

The couplings c come from quantities of both an SINR and a power. An infinite diagonal holds that
user still.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport simd

cdef enum:
    # An iteration has stalled after about as many products as a dense factor costs.
    LEAST_PRODUCTS = 30
    USERS_PER_PRODUCT = 20
    # After this many stalls in a row, the iteration is no longer tried.
    MOST_STALLS = 3
    # Products with a surrogate that cost about as much as one with its channel.
    ROUGH_PER_PRODUCT = 8

# Relative shifts of the diagonal where it has no factor. The first is rounding, and costs no digit.
cdef double FIRST_SHIFT = 4e-16, SHIFT_GROWTH = 100, LAST_SHIFT = 1e3


cdef class NewtonSystem(Arena):
    def __init__(self, StateChannel channel not None, Index rank=0):
        self.channel, self.users, self.width = channel, channel.users, channel.width
        self.diagonal, self.rank = self.doubles(channel.width), rank
        if rank:
            self.parts = <RankOne*>self.reserve(rank * sizeof(RankOne))

    cdef void restart(self) noexcept nogil:
        """Forgets whatever was learnt about the channel's gains."""

    cdef int factor(self) except -1 nogil:
        """Readies K at the channel's present point. Returns 0 if it is singular."""
        raise NotImplementedError

    cdef int solve(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        """Solves K step = −gradient − Jᵀ marginals, and sets changes = J step.

        `marginals` and `changes` may both be NULL. The sum of the residual's magnitudes, and of the
        changes' errors times b, is within the tolerance; if `rough`, perhaps only for the
        surrogate. Returns 0 if K turns out to be singular.
        """
        raise NotImplementedError

    cdef void find_changes(self, const double* step, double* changes) noexcept nogil:
        cdef Index j
        self.channel.product(step, changes)
        for j in range(self.users):
            changes[j] -= step[j]

    def steps(self, log_powers, weights, parts, right_sides, double tolerance):
        """`factor` and `solve`, outside any method, for testing.

        `weights` are b, d, the diagonal and perhaps c. A part is (on_links, users, direction,
        strength). Returns the step and the changes for each pair of a gradient and marginals.
        """
        cdef Index k
        cdef const double[:, ::1] given = weights
        cdef const Index[::1] users
        cdef double[:, ::1] out = np.zeros((3, self.width))
        if np.shape(weights) not in ((3, self.users), (4, self.users)) or len(parts) != self.rank:
            raise ValueError("the system's arrays differ in size")
        self.channel.evaluate(self.copy(log_powers, 0))
        for k in range(self.users):
            self.channel.marginals[k], self.channel.curvatures[k] = given[0, k], given[1, k]
            self.diagonal[k] = given[2, k]
        self.couplings = self.copy(weights[3], 0) if given.shape[0] > 3 else NULL
        self.channel.transposed_product(self.channel.marginals, &out[2, 0])
        self.prices = &out[2, 0]
        for k in range(self.rank):
            on_links, users, direction, strength = parts[k]
            self.parts[k] = RankOne(
                on_links, users.shape[0], &users[0], self.copy(direction, 0), strength
            )
        found, is_regular = [], self.factor()
        for gradient, marginals in right_sides:
            if not is_regular or not self.solve(
                self.copy(gradient, 0), self.copy(marginals, 0), tolerance, &out[0, 0], &out[1, 0]
            ):
                raise ArithmeticError("the system is singular")
            found.append(np.array(out[:2, :self.users]))
        return found


@cython.final
cdef class DenseSystem(NewtonSystem):
    """By a Cholesky factor, and so to rounding whatever the tolerance."""

    def __init__(self, StateChannel channel not None, Index rank=0):
        NewtonSystem.__init__(self, channel, rank)
        self.matrix = self.doubles((self.width + 3) * self.width)
        self.inverses = self.matrix + self.width * self.width
        self.vector = self.inverses + self.width
        self.image = self.vector + self.width

    cdef int factor(self) except -1 nogil:
        cdef Index j
        cdef double shift = FIRST_SHIFT
        while shift <= LAST_SHIFT:
            self.assemble()
            for j in range(self.users):
                self.matrix[j * (self.width + 1)] += shift * fabs(self.matrix[j * (self.width + 1)])
            if dense.factor(self.matrix, self.inverses, self.width, self.channel.deadline):
                return 1
            shift *= SHIFT_GROWTH
        return 0

    cdef int assemble(self) except -1 nogil:
        cdef Index i, j, width = self.width
        cdef double* matrix = self.matrix
        self.channel.hessian(matrix)
        for i in range(self.rank):
            self.add_part(self.parts + i)
        if self.couplings:
            add_couplings(self.couplings, self.channel.share_matrix(), matrix, self.users, width)
        for j in range(self.users):
            matrix[j * (width + 1)] += self.diagonal[j]
            if self.diagonal[j] == INFINITY:
                for i in range(j):
                    matrix[i * width + j] = 0
                memset(matrix + j * width, 0, width * sizeof(double))
                matrix[j * (width + 1)] = 1
        return 0

    cdef int add_part(self, const RankOne* part) except -1 nogil:
        cdef Index i, width = self.width
        if not part.on_links:
            for i in range(part.count):
                add_multiple(
                    part, part.strength * part.direction[i], self.matrix + part.users[i] * width
                )
            return 0
        memset(self.vector, 0, 2 * width * sizeof(double))
        add_multiple(part, 1, self.vector)
        self.channel.gradient(self.vector, self.image)
        simd.scale_rows(self.image, &part.strength, self.vector, 1, width)
        return dense.add_gram(self.image, self.vector, 1, self.matrix, width, self.channel.deadline)

    cdef int solve(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        cdef Index j
        if marginals:
            self.channel.gradient(marginals, step)
        for j in range(self.users):
            step[j] = -gradient[j] - (step[j] if marginals else 0)
            if self.diagonal[j] == INFINITY:
                step[j] = 0
        simd.substitute(self.matrix, self.inverses, step, self.width)
        if changes:
            self.find_changes(step, changes)
        return 1


cdef void add_couplings(
    const double* couplings, const double* shares, double* matrix, Index users, Index width
) noexcept nogil:
    """To the upper triangle."""
    cdef Index i, j
    for i in range(users):
        matrix[i * (width + 1)] -= 2 * couplings[i]
        for j in range(i + 1, users):
            matrix[i * width + j] += (
                couplings[i] * shares[i * width + j] + couplings[j] * shares[j * width + i]
            )


cdef class IterativeSystem(NewtonSystem):
    """Sees the gains only through products, until it stalls: then its fallback takes over.

    `fallback` builds that from the channel and the rank. A dense factor takes over one system, and
    another iteration all that remain of the sample.

    It takes −∇²s_i to be diag(W_i) − W_i W_iᵀ, which under fading is only close to the truth.
    """

    def __init__(
        self, StateChannel channel not None, Index rank, SurrogateChannel surrogate, fallback
    ):
        NewtonSystem.__init__(self, channel, rank)
        self.surrogate, self.build_fallback = surrogate, fallback or DenseSystem
        self.most_products = LEAST_PRODUCTS + self.users // USERS_PER_PRODUCT

    @property
    def stalls(self):
        """How many systems a dense factor has taken over."""
        return getattr(self.fallback, "stalls", self.own_stalls)

    cdef void restart(self) noexcept nogil:
        self.recent_stalls, self.has_fallen_back = 0, False
        if self.fallback is not None:
            self.fallback.restart()
        if self.surrogate is not None:
            self.surrogate.has_links = False

    cdef int factor(self) except -1 nogil:
        if not self.has_fallen_back:
            self.recent_stalls = 0
        self.has_fallen_back = False
        if self.recent_stalls >= MOST_STALLS:
            return self.fall_back()
        if self.surrogate is not None:
            self.surrogate.match(self.prices)
        return self.prepare() or self.fall_back()

    cdef int solve(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        if not self.has_fallen_back:
            self.effort, self.is_on_surrogate = 0, self.rough and self.surrogate is not None
            if self.is_on_surrogate:
                if self.iterate(gradient, marginals, tolerance, step, changes):
                    return 1
                self.effort, self.is_on_surrogate = 0, False
            if self.iterate(gradient, marginals, tolerance, step, changes):
                return 1
            if not self.fall_back():
                return 0
        return self.fallback.solve(gradient, marginals, tolerance, step, changes)

    cdef int fall_back(self) except -1 nogil:
        with gil:
            if self.fallback is None:
                self.fallback = self.build_fallback(self.channel, self.rank)
            self.recent_stalls += MOST_STALLS if isinstance(self.fallback, IterativeSystem) else 1
        self.fallback.diagonal, self.fallback.couplings = self.diagonal, self.couplings
        self.fallback.parts, self.fallback.prices = self.parts, self.prices
        self.own_stalls += 1
        self.has_fallen_back = self.fallback.factor()
        return self.has_fallen_back

    cdef int fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) except -1 nogil:
        """The channel's or the surrogate's, counted."""
        if self.is_on_surrogate:
            self.surrogate.fused_product(step, scales, offsets, heard, out)
            self.rough_products += 1
            self.effort += 1
        else:
            self.channel.fused_product(step, scales, offsets, heard, out)
            self.products += 1
            self.effort += ROUGH_PER_PRODUCT
        return self.channel.deadline.check()

    cdef bint is_spent(self) noexcept nogil:
        """Whether this solve has had all its products."""
        return self.effort >= ROUGH_PER_PRODUCT * self.most_products

    cdef int prepare(self) except -1 nogil:
        return 0

    cdef int iterate(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        return 0
