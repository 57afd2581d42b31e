"""Rayleigh fading: −ln Φ = a + Σ ln(1 + a y_j), with a = SINR / SNR and y the levels.

The formula is from Kandukuri and Boyd, "Optimal power control in interference-limited fading
wireless channels with outage-probability specifications" (2002).
"""

from libc.math cimport fabs, log1p
from libc.string cimport memset

from ctmbench._core.channel.fading cimport FadingChannel
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.simd.table cimport Index

cdef enum:
    # Only a guard: the roots take three to six rounds.
    MOST_ROUNDS = 100
    # The levels of as many receivers as this many links hold are solved together, in cache.
    LINKS_AT_ONCE = 4096

# After a relative step this small, the error is its square, which is rounding.
cdef double LAST_STEP = 2e-8


cdef class Rayleigh(FadingChannel):
    cdef Rows outage_rows
    cdef double* allowances
    cdef double* excess
    cdef double* slopes

    def __init__(self, direct, cross, deadline, outage):
        self.outage_rows = Rows(outage, len(direct))
        FadingChannel.__init__(self, direct, cross, deadline, outage.reshape(-1, len(direct))[0])
        self.allowances = self.doubles(self.users)
        self.slopes = self.doubles(self.users)
        self.excess = self.doubles(2 * self.users)
        self.load(0)

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index i, users = self.users, width = self.width
        FadingChannel.load(self, sample)
        for i in range(users):
            memset(self.shares + i * width + users, 0, (width - users) * sizeof(double))
            if self.outage_rows.last or not sample:
                self.allowances[i] = -log1p(-self.outage_rows.of(sample)[i])

    cdef int find_sinr(self) except -1 nogil:
        cdef Index first = 0, rows = padded(1 + LINKS_AT_ONCE // self.width)
        while first < self.users:
            self.find_targets(first, min(first + rows, self.users))
            first += rows
        return 0

    cdef void find_targets(self, Index first, Index last) noexcept nogil:
        # −ln Φ is concave in a, so Newton's method climbs to the root from the tangent at 0. On
        # the way the product stays below 1 / (1 − q), and cannot overflow. Each round takes all
        # these users, whose sums then overlap in the processor.
        cdef Index i, _, width = self.width
        cdef double step, largest, product
        cdef double* sinr_per_snr = self.sinr_per_snr
        cdef double* excess = self.excess
        self.find_known_sinr(first, last - first)
        for i in range(first, last):
            self.write_levels(i)
            sinr_per_snr[i] *= self.allowances[i]
        for _ in range(MOST_ROUNDS):
            for i in range(first, last):
                simd.rayleigh_excess(
                    self.shares + i * width, sinr_per_snr[i], width, excess + 2 * i
                )
                self.factors[i] = 1 + excess[2 * i]
            simd.log(self.factors + first, self.factors + first, padded(last - first))
            largest = 0
            for i in range(first, last):
                # The last term restores what rounding the product lost.
                product = 1 + excess[2 * i]
                step = (
                    (self.allowances[i] - sinr_per_snr[i] - self.factors[i]) * product
                    - (excess[2 * i] - (product - 1))
                ) / (product + excess[2 * i + 1])
                sinr_per_snr[i] += step
                largest = max(largest, fabs(step) - LAST_STEP * sinr_per_snr[i])
            if largest == 0:
                break
        for i in range(first, last):
            self.sinr[i] = self.direct[i] * self.powers[i] * sinr_per_snr[i]
            self.set_shares(i, sinr_per_snr[i])

    cdef void write_levels(self, Index user) noexcept nogil:
        """Borrows the user's row of `shares` to hold its levels."""
        cdef Index j
        cdef const double* gains = self.cross + user * self.users
        cdef const double* powers = self.powers
        cdef double* levels = self.shares + user * self.width
        for j in range(self.users):
            levels[j] = gains[j] * powers[j]

    cdef void set_shares(self, Index user, double a) noexcept nogil:
        """Turns those levels into shares. Sets the outer weight, and the slope D = −∂ ln Φ / ∂s."""
        cdef double sums[2]
        cdef double* row = self.shares + user * self.width
        simd.rayleigh_shares(row, a, row, self.levels, self.width, sums)
        self.slopes[user] = a + sums[0]
        cdef double inverse = 1 / self.slopes[user]
        self.outer_weights[user] = (a + sums[1]) * inverse
        simd.scale_rows(row, &inverse, row, 1, self.width)

    cdef void write_mixed(self, Index user, double scale, double* out) noexcept nogil:
        """out = scale × V, where V = W / (1 + a y) = W (1 − D W)."""
        cdef Index j
        cdef double slope = self.slopes[user]
        cdef const double* shares = self.shares + user * self.width
        for j in range(self.users):
            out[j] = scale * shares[j] * (1 - slope * shares[j])

    cdef int add_own_curvature(self, double* out) except -1 nogil:
        cdef Index i
        for i in range(self.users):
            self.write_mixed(i, 1, self.mixed + i * self.width)
        memset(self.factors, 0, self.width * sizeof(double))
        simd.add_transposed(
            self.mixed, self.width, self.users, self.width, self.marginals, self.factors
        )
        for i in range(self.users):
            out[i * (self.width + 1)] += self.factors[i]
        return 0

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        cdef Index j
        self.write_levels(user)
        out[0] = -sinr_per_snr
        for j in range(self.users):
            out[0] -= log1p(sinr_per_snr * self.shares[user * self.width + j])
        self.set_shares(user, sinr_per_snr)
        out[1] = -self.slopes[user]
        out[2] = -self.slopes[user] * self.outer_weights[user]
        return 0

    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil:
        self.write_mixed(user, slope, out)
        return 0
