"""A channel in one state: completion times and their derivatives by the log powers x.

User i can count on the log SINR s_i(x), whose gradient is e_i − W_i. The share W_ij says how much
of i's trouble is due to j. This class has the known channel's s and W; fading laws override them.
"""

from libc.string cimport memset

from ctmbench._core cimport dense
from ctmbench._core.runtime cimport padded, simd


cdef class Channel(Arena):
    """Gains are scaled so that the noise is 1, and `cross` has a zero diagonal."""

    def __init__(
        self, const double[::1] direct, const double[:, ::1] cross, const double[::1] constants,
        Watch watch not None,
    ):
        cdef Index users = direct.shape[0], width = padded(users)
        if not 0 < users == cross.shape[0] == cross.shape[1] == constants.shape[0]:
            raise ValueError("the channel's arrays differ in size")
        self.users, self.width, self.watch = users, width, watch
        self.cross_owner = cross
        self.cross = &cross[0, 0]
        self.direct = self.copy(direct, 1)
        self.constants = self.copy(constants, 1)
        self.sinr = self.copy(direct, 1)
        self.powers = self.doubles(width)
        self.times = self.doubles(width)
        self.slopes = self.doubles(width)
        self.bends = self.doubles(width)
        self.attenuation = self.doubles(width)
        self.pulls = self.doubles(width)
        self.stiffness = self.doubles(width)
        self.factors = self.doubles(width)

    cdef int evaluate(self, const double* log_powers) except -1 nogil:
        self.watch.check()
        simd.exp(log_powers, self.powers, self.width)
        self.shares_current = False
        self.find_sinr()
        simd.completion_times(
            self.sinr, self.constants, self.times, self.slopes, self.bends, self.width
        )
        return 0

    cdef int evaluate_and_press(
        self, const double* log_powers, const double* weights, double* out
    ) except -1 nogil:
        """For a known channel: `evaluate`, and out = Wᵀ (weights × times × slopes).

        Four rows at a time serve both products, so the gains are read from memory once.
        """
        cdef Index i, panel, first, rows, users = self.users
        self.watch.check()
        simd.exp(log_powers, self.powers, self.width)
        self.shares_current = False
        memset(out, 0, users * sizeof(double))
        for panel in range(self.width // 4):
            first, rows = 4 * panel, min(4, users - 4 * panel)
            self.find_known_sinr(first, rows)
            simd.completion_times(self.sinr + first, self.constants + first, self.times + first,
                                  self.slopes + first, self.bends + first, 4)
            for i in range(first, first + rows):
                self.factors[i] = weights[i] * self.times[i] * self.slopes[i] * self.attenuation[i]
            simd.add_transposed(
                self.cross + first * users, users, rows, users, self.factors + first, out
            )
        for i in range(users):
            out[i] *= self.powers[i]
        return 0

    cdef void gradient(self, const double* weights, double* out) noexcept nogil:
        """The gradient of Σ weights × ln T, Wᵀb − b, with the pulls b = weights × slopes."""
        cdef Index i
        for i in range(self.users):
            self.pulls[i] = weights[i] * self.slopes[i]
        self.spread(self.pulls, out)
        for i in range(self.users):
            out[i] -= self.pulls[i]

    cdef void differential(self, const double* step, double* out) noexcept nogil:
        """The first-order change of ln T along a step in x."""
        cdef Index i
        self.average(step, out)
        for i in range(self.users):
            out[i] = self.slopes[i] * (out[i] - step[i])

    cdef void weigh(self, const double* weights, const double* outer) noexcept nogil:
        """Selects the Hessian Σ weights_i ∇² ln T_i + outer_i ∇ ln T_i ∇ ln T_iᵀ.

        That is Σ d_i ∇s_i ∇s_iᵀ − b_i ∇²s_i, with the stiffness d and the pulls b.
        """
        cdef Index i
        for i in range(self.users):
            self.pulls[i] = weights[i] * self.slopes[i]
            self.stiffness[i] = weights[i] * self.bends[i] + outer[i] * self.slopes[i] ** 2

    cdef int hessian(self, double* out) except -1 nogil:
        """Writes the upper triangle of the selected Hessian, padded with an identity matrix."""
        cdef Index i, users = self.users, width = self.width
        cdef double* shares = self.share_matrix()
        if not self.scratch:
            self.scratch = self.doubles(users * width)
        for i in range(users):
            self.factors[i] = -self.stiffness[i]
        simd.scale_rows(shares, self.factors, out, users, width)
        memset(out + users * width, 0, (width - users) * width * sizeof(double))
        for i in range(width):
            out[i * (width + 1)] = self.stiffness[i] if i < users else 1
        self.add_curvature(out)
        for i in range(users):
            self.scratch[i * (width + 1)] = -self.stiffness[i]
        return dense.add_gram(shares, self.scratch, users, out, width, self.watch)

    cdef int find_sinr(self) except -1 nogil:
        """Sets `sinr` = attenuation × direct × powers."""
        self.find_known_sinr(0, self.users)
        return 0

    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil:
        cdef Index i, users = self.users
        simd.multiply(
            self.cross + first * users, users, rows, users, self.powers, self.attenuation + first
        )
        for i in range(first, first + rows):
            self.attenuation[i] = 1 / (1 + self.attenuation[i])
            self.sinr[i] = self.direct[i] * self.powers[i] * self.attenuation[i]

    cdef double* share_matrix(self) except NULL nogil:
        """W, in padded rows."""
        if not self.shares:
            self.shares = self.doubles(self.users * self.width)
        if not self.shares_current:
            simd.scale_both(
                self.cross, self.users, self.attenuation, self.powers, self.shares, self.width
            )
            self.shares_current = True
        return self.shares

    cdef void write_shares(self, const double* scales, double* out) noexcept nogil:
        """out = diag(scales) W, unpadded."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = scales[i] * self.attenuation[i]
        simd.scale_both(self.cross, self.users, self.factors, self.powers, out, self.users)

    cdef void average(self, const double* step, double* out) noexcept nogil:
        """out = W step."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = self.powers[i] * step[i]
        simd.multiply(self.cross, self.users, self.users, self.users, self.factors, out)
        for i in range(self.users):
            out[i] *= self.attenuation[i]

    cdef void spread(self, const double* pulls, double* out) noexcept nogil:
        """out = Wᵀ pulls."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = pulls[i] * self.attenuation[i]
            out[i] = 0
        simd.add_transposed(self.cross, self.users, self.users, self.users, self.factors, out)
        for i in range(self.users):
            out[i] *= self.powers[i]

    cdef int add_curvature(self, double* out) except -1 nogil:
        """Supplies Wᵀ diag(d) W − Σ b_i ∇²s_i, as a part added to out plus Wᵀ scratch.

        Here −∇²s_i = diag(W_i) − W_i W_iᵀ.
        """
        cdef Index i, users = self.users, width = self.width
        memset(self.factors, 0, width * sizeof(double))
        simd.add_transposed(self.shares, width, users, width, self.pulls, self.factors)
        for i in range(users):
            out[i * (width + 1)] += self.factors[i]
            self.factors[i] = self.stiffness[i] - self.pulls[i]
        simd.scale_rows(self.shares, self.factors, self.scratch, users, width)
        return 0
