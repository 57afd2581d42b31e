"""Newton's system by conjugate gradients, for moderate curvatures and no rank-one parts.

With y = W v, the product is K v = (Wᵀb + diagonal + d) v − d y + Wᵀ ((d − b) y − d v). The
recurrence is that of Notay, "Flexible conjugate gradients" (2000).
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport IterativeSystem
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index

cdef enum:
    # From this size, a pass over the gains costs more than several over the strong links.
    LARGE = 400
    # Of each receiver, on average. More make the preconditioner cost as much as it saves.
    MOST_LINKS = 48

# A link is strong from this share. A lower one saves passes over the gains, and costs links.
cdef double STRONG_SHARE = 0.004
# The relative accuracy of a solve on the strong links. They are no closer to the whole than this.
cdef double ROUGH_ACCURACY = 0.05


@cython.final
cdef class ConjugateSystem(IterativeSystem):
    """Preconditioned by the diagonal or, if large, by a `rough` system on the strong links."""

    cdef ConjugateSystem rough
    cdef double* whole_diagonal
    cdef double* inverses
    cdef double* scales
    cdef double* offsets
    cdef double* residual
    cdef double* smoothed
    cdef double* direction
    cdef double* image
    cdef double* heard

    def __init__(self, StateChannel channel not None):
        IterativeSystem.__init__(self, channel)
        cdef Index width = self.width
        self.whole_diagonal = self.doubles(9 * width)
        self.inverses = self.whole_diagonal + width
        self.scales = self.inverses + width
        self.offsets = self.scales + width
        self.residual = self.offsets + width
        self.smoothed = self.residual + width
        self.direction = self.smoothed + width
        self.image = self.direction + width
        self.heard = self.image + width
        if self.users >= LARGE and not isinstance(channel, StrongLinks):
            self.rough = ConjugateSystem(StrongLinks(channel))
            self.rough.diagonal = self.diagonal

    cdef void restart(self) noexcept nogil:
        IterativeSystem.restart(self)
        if self.rough is not None:
            (<StrongLinks>self.rough.channel).is_chosen = False

    cdef int prepare(self) except -1 nogil:
        cdef Index j
        cdef double whole
        for j in range(self.users):
            whole = self.prices[j] + self.diagonal[j] + self.channel.curvatures[j]
            self.whole_diagonal[j], self.inverses[j] = whole if whole < INFINITY else 0, 1 / whole
            self.scales[j] = self.channel.curvatures[j] - self.channel.marginals[j]
        if self.rough is not None:
            (<StrongLinks>self.rough.channel).choose()
            self.rough.prices = self.prices
            self.rough.prepare()
        return 1

    cdef int iterate(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil:
        cdef Index j
        cdef double whole = 0
        if marginals:
            self.channel.gradient(marginals, self.residual)
        for j in range(self.users):
            self.residual[j] = -gradient[j] - (self.residual[j] if marginals else 0)
            whole += fabs(self.residual[j]) if self.inverses[j] else 0
        if not self.reduce(tolerance / whole if whole else 1, step):
            return 0
        if changes:
            self.find_changes(step, changes)
        return 1

    cdef int reduce(self, double accuracy, double* step) except -1 nogil:
        """Finds the step that leaves this share of `residual`. Returns 0 if it stalls."""
        cdef Index j, iteration, users = self.users, width = self.width
        cdef double* residual = self.residual
        cdef double* direction = self.direction
        cdef double* smoothed = self.smoothed
        cdef double size, enough = 0, curvature = 1, length, turn = 0
        for j in range(users):
            step[j] = direction[j] = 0
        for iteration in range(self.most_products):
            for j in range(users):
                smoothed[j] = residual[j] * self.inverses[j]
            size = simd.dot(residual, smoothed, width)
            if iteration == 0:
                enough = accuracy * accuracy * size
            if size <= enough:
                return 1
            if self.rough is not None:
                for j in range(users):
                    self.rough.residual[j] = residual[j]
                self.rough.reduce(ROUGH_ACCURACY, smoothed)
            # This form of the recurrence bears a preconditioner that is not exactly linear.
            if iteration:
                turn = simd.dot(smoothed, self.image, width) / curvature
            for j in range(users):
                direction[j] = smoothed[j] - turn * direction[j]
            self.multiply()
            curvature = simd.dot(direction, self.image, width)
            if not 0 < curvature < INFINITY:
                break
            length = simd.dot(direction, residual, width) / curvature
            for j in range(users):
                step[j] += length * direction[j]
                residual[j] -= length * self.image[j]
        return 0

    cdef int multiply(self) except -1 nogil:
        """image = K direction."""
        cdef Index j
        cdef const double* curvatures = self.channel.curvatures
        self.channel.deadline.check()
        self.products += 1
        for j in range(self.users):
            self.offsets[j] = -curvatures[j] * self.direction[j]
        self.channel.fused_product(
            self.direction, self.scales, self.offsets, self.heard, self.image
        )
        for j in range(self.users):
            self.image[j] += (
                self.whole_diagonal[j] * self.direction[j] - curvatures[j] * self.heard[j]
            )
        return 0


@cython.final
cdef class StrongLinks(StateChannel):
    """A view of a channel with only its large shares, as they are at the first step.

    It has the whole channel's vectors, and of the methods only `fused_product`.
    """

    cdef StateChannel whole
    cdef bint is_chosen
    cdef Index* ends
    cdef int* columns
    cdef double* gains

    def __init__(self, StateChannel whole not None):
        self.whole, self.deadline = whole, whole.deadline
        self.users, self.width = whole.users, whole.width
        self.marginals, self.curvatures = whole.marginals, whole.curvatures
        self.sent = self.doubles(self.users)
        self.ends = self.indices(self.users + 1)
        self.columns = <int*>self.reserve((MOST_LINKS + 1) * self.users * sizeof(int))
        self.gains = self.doubles(MOST_LINKS * self.users)

    cdef void choose(self) noexcept nogil:
        cdef Index i, j, k, count
        for i in range(0 if self.is_chosen else self.users):
            count = self.whole.list_interferers(i, STRONG_SHARE, self.columns + self.ends[i])
            self.ends[i + 1] = min(self.ends[i] + count, (i + 1) * MOST_LINKS)
            for k in range(self.ends[i], self.ends[i + 1]):
                j = self.columns[k]
                self.gains[k] = (
                    self.whole.share(i, j) / (self.whole.powers[j] * self.whole.sinr_per_snr[i])
                )
        self.is_chosen = True

    cdef void fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) noexcept nogil:
        cdef Index i, k
        cdef const double* rows = self.whole.sinr_per_snr
        cdef double entry
        memset(out, 0, self.users * sizeof(double))
        for i in range(self.users):
            self.sent[i] = self.whole.powers[i] * step[i]
        for i in range(self.users):
            entry = 0
            for k in range(self.ends[i], self.ends[i + 1]):
                entry += self.gains[k] * self.sent[self.columns[k]]
            heard[i] = entry * rows[i]
            entry = (scales[i] * heard[i] + offsets[i]) * rows[i]
            for k in range(self.ends[i], self.ends[i + 1]):
                out[self.columns[k]] += self.gains[k] * entry
        for i in range(self.users):
            out[i] *= self.whole.powers[i]
