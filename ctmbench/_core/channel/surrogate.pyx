"""A cheap copy of a large known channel: its strong links, and one rank for all the weak ones.

The cross gains are S + u vᵀ, with a sparse S. `match` sets u and v so that the interference and its
prices are the whole channel's at one point. A cost then has the same value and gradient there, and
nearly the same Hessian.
"""

cimport cython
from libc.math cimport fabs, fmax
from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport simd

cdef enum:
    # Of an ordinary receiver. More make a product cost as much as they save.
    MOST_LINKS = 128

# A link is strong from this many times an even share. Less saves steps, and costs links.
cdef double STRONG = 2
# A receiver whose marginal utility is above this many times the mean has as many times more links.
# A tight limit can put most of the weight on one, and the weak rank would then fit no other.
cdef double HEAVY = 2
# The factor by which an emphasis may grow before the links are chosen again, which costs a pass.
cdef double OUTGROWN = 4


@cython.final
cdef class SurrogateChannel(StateChannel):
    """It shares the whole channel's direct gains and Hessian weights, and has no share matrix."""

    def __init__(self, StateChannel whole not None):
        cdef Index users = whole.users, width = whole.width
        self.whole, self.deadline, self.users, self.width = whole, whole.deadline, users, width
        self.direct, self.marginals = whole.direct, whole.marginals
        self.curvatures = whole.curvatures
        self.factors = self.doubles(width)
        self.sent = self.doubles(width)
        self.powers = self.doubles(width)
        self.sinr = self.doubles(width)
        self.sinr_per_snr = self.doubles(width)
        self.weak_rows = self.doubles(width)
        self.weak_columns = self.doubles(width)
        self.ends = self.indices(users + 1)
        self.emphases = self.doubles(users)
        cdef Index most = <Index>(MOST_LINKS * users * (1 + 1 / HEAVY)) + users
        self.columns = <int*>self.reserve(most * sizeof(int))
        self.gains = self.doubles(most)
        memcpy(self.sinr, whole.sinr, width * sizeof(double))

    cdef bint find_emphases(self) noexcept nogil:
        """Writes them to `factors`. Returns whether any has outgrown its receiver's links."""
        cdef Index i
        cdef double whole = 0
        cdef bint outgrown = False
        for i in range(self.users):
            whole += fabs(self.marginals[i])
        for i in range(self.users):
            self.factors[i] = fmax(1, self.marginals[i] * self.users / (HEAVY * whole))
            outgrown |= self.factors[i] > OUTGROWN * self.emphases[i]
        return outgrown

    cdef int choose_links(self) except -1 nogil:
        """By their shares at the whole channel's present point."""
        cdef Index i, j, k, count
        cdef double least
        self.has_links, self.whole.backwards = True, False
        for i in range(self.users):
            self.emphases[i] = self.factors[i]
            count, least = -1, STRONG / (self.users * self.emphases[i])
            while not 0 <= count <= MOST_LINKS * self.emphases[i]:
                count = self.whole.list_interferers(i, least, self.columns + self.ends[i])
                least *= 2
            self.ends[i + 1] = self.ends[i] + count
            for k in range(self.ends[i], self.ends[i + 1]):
                j = self.columns[k]
                self.gains[k] = (
                    self.whole.share(i, j) / (self.whole.powers[j] * self.whole.sinr_per_snr[i])
                )
        return self.deadline.check()

    cdef int match(self, const double* prices) except -1 nogil:
        """Moves to the whole channel's point, where `prices` is Wᵀ marginals."""
        cdef Index i
        cdef double* strong = self.weak_columns
        if self.find_emphases() or not self.has_links:
            self.choose_links()
        memcpy(self.powers, self.whole.powers, self.width * sizeof(double))
        memcpy(self.sinr_per_snr, self.whole.sinr_per_snr, self.width * sizeof(double))
        memset(strong, 0, self.users * sizeof(double))
        for i in range(self.users):
            self.weak_rows[i] = max(0, 1 / self.sinr_per_snr[i] - 1 - self.hear(i, self.powers))
            self.add_row(i, self.marginals[i] * self.sinr_per_snr[i], strong)
        for i in range(self.users):
            self.weak_columns[i] = max(0, prices[i] / self.powers[i] - strong[i])
        cdef double scale = simd.dot(self.weak_columns, self.powers, self.width)
        scale = 1 / scale if scale else 0
        simd.scale_rows(self.weak_columns, &scale, self.weak_columns, 1, self.width)
        return 0

    cdef double hear(self, Index receiver, const double* sent) noexcept nogil:
        """A row of S times a vector. Two sums overlap in the processor."""
        cdef Index k = self.ends[receiver], end = self.ends[receiver + 1]
        cdef double even = 0, odd = 0
        while k + 1 < end:
            even += self.gains[k] * sent[self.columns[k]]
            odd += self.gains[k + 1] * sent[self.columns[k + 1]]
            k += 2
        return even + odd + (self.gains[k] * sent[self.columns[k]] if k < end else 0)

    cdef void add_row(self, Index receiver, double weight, double* out) noexcept nogil:
        cdef Index k
        for k in range(self.ends[receiver], self.ends[receiver + 1]):
            out[self.columns[k]] += weight * self.gains[k]

    cdef void complete(self, double* out) noexcept nogil:
        """Turns Sᵀ factors into diag(powers) (S + u vᵀ)ᵀ factors."""
        cdef Index j
        cdef double weak = simd.dot(self.weak_rows, self.factors, self.width)
        for j in range(self.users):
            out[j] = (out[j] + weak * self.weak_columns[j]) * self.powers[j]

    cdef int find_sinr(self) except -1 nogil:
        cdef Index i
        cdef double weak = simd.dot(self.weak_columns, self.powers, self.width)
        for i in range(self.users):
            self.sinr_per_snr[i] = 1 / (1 + self.hear(i, self.powers) + weak * self.weak_rows[i])
            self.sinr[i] = self.direct[i] * self.powers[i] * self.sinr_per_snr[i]
        return 0

    cdef void transposed_product(self, const double* marginals, double* out) noexcept nogil:
        cdef Index i
        memset(out, 0, self.users * sizeof(double))
        for i in range(self.users):
            self.factors[i] = marginals[i] * self.sinr_per_snr[i]
            self.add_row(i, self.factors[i], out)
        self.complete(out)

    cdef void fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) noexcept nogil:
        cdef Index i
        for i in range(self.users):
            self.sent[i], out[i] = self.powers[i] * step[i], 0
        cdef double weak = simd.dot(self.weak_columns, self.sent, self.width)
        for i in range(self.users):
            heard[i] = (self.hear(i, self.sent) + weak * self.weak_rows[i]) * self.sinr_per_snr[i]
            self.factors[i] = (scales[i] * heard[i] + offsets[i]) * self.sinr_per_snr[i]
            self.add_row(i, self.factors[i], out)
        self.complete(out)
