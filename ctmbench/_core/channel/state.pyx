"""A channel in one state: SINRs and their derivatives by the log powers x.

User i can count on the log SINR s_i(x), whose gradient is e_i − W_i. The share W_ij says how much
of i's noise and interference is due to j. This class has the known channel's s and W, and fading
laws override them.
"""

from libc.string cimport memset

from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport padded, simd


cdef class StateChannel(Arena):
    """Gains are scaled so that the noise is 1, and `cross` has a zero diagonal."""

    def __init__(
        self, const double[::1] direct, const double[:, ::1] cross, Deadline deadline not None
    ):
        cdef Index users = direct.shape[0], width = padded(users)
        if not 0 < users == cross.shape[0] == cross.shape[1]:
            raise ValueError("the channel's arrays differ in size")
        self.users, self.width, self.deadline = users, width, deadline
        self.cross_owner, self.panel_rows = cross, cached_rows(users)
        self.cross = &cross[0, 0]
        self.direct = self.copy(direct, 1)
        self.sinr = self.copy(direct, 1)
        self.powers = self.doubles(width)
        self.sinr_per_snr = self.doubles(width)
        self.per_interference, self.emitted = self.sinr_per_snr, self.powers
        self.marginals = self.doubles(width)
        self.curvatures = self.doubles(width)
        self.factors = self.doubles(2 * width)
        self.sent = self.factors + width

    cdef void load(self, Index sample) noexcept nogil:
        """Forgets the last sample: its order of summing, and any NaN that it left in padding."""
        self.backwards = False
        memset(self.factors, 0, 2 * self.width * sizeof(double))

    cdef int evaluate(self, const double* log_powers) except -1 nogil:
        self.set_powers(log_powers)
        return self.find_sinr()

    cdef int set_powers(self, const double* log_powers) except -1 nogil:
        simd.exp(log_powers, self.powers, self.width)
        self.shares_current = False
        return self.deadline.check()

    cdef void gradient(self, const double* marginals, double* out) noexcept nogil:
        """The gradient of −Σ b s for the marginal utilities b: the prices Wᵀb, less b."""
        cdef Index i
        self.transposed_product(marginals, out)
        for i in range(self.users):
            out[i] -= marginals[i]

    cdef void clear_hessian_weights(self) noexcept nogil:
        memset(self.marginals, 0, self.users * sizeof(double))
        memset(self.curvatures, 0, self.users * sizeof(double))

    cdef int hessian(self, double* out) except -1 nogil:
        """Writes the upper triangle of the selected Hessian, padded with an identity matrix."""
        cdef Index i, users = self.users, width = self.width
        cdef double* shares = self.share_matrix()
        if not self.scratch:
            self.scratch = self.doubles(users * width)
        for i in range(users):
            self.factors[i] = -self.curvatures[i]
        simd.scale_rows(shares, self.factors, out, users, width)
        memset(out + users * width, 0, (width - users) * width * sizeof(double))
        for i in range(width):
            out[i * (width + 1)] = self.curvatures[i] if i < users else 1
        self.add_curvature(out)
        for i in range(users):
            self.scratch[i * (width + 1)] = -self.curvatures[i]
        return dense.add_gram(shares, self.scratch, users, out, width, self.deadline)

    cdef Index begin_pass(self) noexcept nogil:
        """Returns the number of panels. It starts with those that the last one left in cache."""
        self.backwards = not self.backwards
        return (self.users + self.panel_rows - 1) // self.panel_rows

    cdef (Index, Index) panel(self, Index number) noexcept nogil:
        """Its first row, and how many it has."""
        cdef Index first = number * self.panel_rows
        if self.backwards:
            first = (self.users - 1) // self.panel_rows * self.panel_rows - first
        return first, min(self.panel_rows, self.users - first)

    cdef int find_sinr(self) except -1 nogil:
        """Sets `sinr` = sinr_per_snr × direct × powers."""
        cdef Index number, first, rows
        for number in range(self.begin_pass()):
            first, rows = self.panel(number)
            self.find_known_sinr(first, rows)
        return 0

    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil:
        cdef Index i
        self.multiply_rows(first, rows, self.powers, self.sinr_per_snr)
        for i in range(first, first + rows):
            self.sinr_per_snr[i] = 1 / (1 + self.sinr_per_snr[i])
            self.sinr[i] = self.direct[i] * self.powers[i] * self.sinr_per_snr[i]

    cdef void multiply_rows(
        self, Index first, Index rows, double* sent, double* out
    ) noexcept nogil:
        """These rows of out = cross × sent."""
        cdef Index users = self.users
        simd.multiply(self.cross + first * users, users, rows, users, sent, out + first)

    cdef void add_rows(self, Index first, Index rows, double* out) noexcept nogil:
        """Adds these rows' part of crossᵀ × factors to out."""
        cdef Index users = self.users
        simd.add_transposed(
            self.cross + first * users, users, rows, users, self.factors + first, out
        )

    cdef double* share_matrix(self) except NULL nogil:
        """W, in padded rows."""
        cdef Index i
        if not self.shares:
            self.shares = self.doubles(self.users * self.width)
        if not self.shares_current:
            simd.scale_both(
                self.cross, self.users, self.per_interference, self.emitted, self.shares, self.width
            )
            for i in range(self.users):
                self.shares[i * (self.width + 1)] = 0
            self.shares_current = True
        return self.shares

    cdef void write_shares(self, const double* scales, double* out) noexcept nogil:
        """out = diag(scales) W, unpadded."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = scales[i] * self.sinr_per_snr[i]
        simd.scale_both(self.cross, self.users, self.factors, self.powers, out, self.users)

    cdef void product(self, const double* step, double* out) noexcept nogil:
        """out = W step."""
        cdef Index i
        for i in range(self.users):
            self.sent[i] = self.emitted[i] * step[i]
        self.multiply_rows(0, self.users, self.sent, out)
        for i in range(self.users):
            out[i] *= self.per_interference[i]

    cdef void transposed_product(self, const double* marginals, double* out) noexcept nogil:
        """out = Wᵀ marginals."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = marginals[i] * self.per_interference[i]
        memset(out, 0, self.users * sizeof(double))
        self.add_rows(0, self.users, out)
        self.backwards = False
        for i in range(self.users):
            out[i] *= self.emitted[i]

    cdef void fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) noexcept nogil:
        """heard = W step and out = Wᵀ (scales × heard + offsets), reading the gains once."""
        cdef Index i, number, first, rows, users = self.users
        for i in range(users):
            self.sent[i] = self.emitted[i] * step[i]
        memset(out, 0, users * sizeof(double))
        for number in range(self.begin_pass()):
            first, rows = self.panel(number)
            self.multiply_rows(first, rows, self.sent, heard)
            for i in range(first, first + rows):
                heard[i] *= self.per_interference[i]
                self.factors[i] = (scales[i] * heard[i] + offsets[i]) * self.per_interference[i]
            self.add_rows(first, rows, out)
        for i in range(users):
            out[i] *= self.emitted[i]

    cdef double share(self, Index receiver, Index transmitter) noexcept nogil:
        """Of another user's transmitter."""
        cdef double gain = self.cross[receiver * self.users + transmitter]
        return gain * self.emitted[transmitter] * self.per_interference[receiver]

    cdef Index list_interferers(self, Index receiver, double least, int* out) noexcept nogil:
        """Writes the transmitters whose shares are above `least`, and returns their number."""
        return simd.list_above(
            self.cross + receiver * self.users, self.emitted,
            least / self.per_interference[receiver], self.users, receiver, out,
        )

    cdef int add_curvature(self, double* out) except -1 nogil:
        """Supplies Wᵀ diag(d) W − Σ b_i ∇²s_i, as a part added to out plus Wᵀ scratch.

        The d are the curvatures and the b the marginals. Here −∇²s_i = diag(W_i) − W_i W_iᵀ.
        """
        cdef Index i, users = self.users, width = self.width
        memset(self.factors, 0, width * sizeof(double))
        simd.add_transposed(self.shares, width, users, width, self.marginals, self.factors)
        for i in range(users):
            out[i * (width + 1)] += self.factors[i]
            self.factors[i] = self.curvatures[i] - self.marginals[i]
        simd.scale_rows(self.shares, self.factors, self.scratch, users, width)
        return 0
