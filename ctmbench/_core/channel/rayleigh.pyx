"""Rayleigh fading: −ln Φ = a + Σ ln(1 + a y_j), with a = SINR / SNR and y the levels.

The formula is from Kandukuri and Boyd, "Optimal power control in interference-limited fading
wireless channels with outage-probability specifications" (2002).
"""

from libc.math cimport fabs, log1p
from libc.string cimport memset

from ctmbench._core.channel.fading cimport FadingChannel
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index

cdef enum:
    # Only a guard: the roots take three to six rounds.
    MOST_ROUNDS = 100

# After a relative step this small, the error is its square, which is rounding.
cdef double LAST_STEP = 2e-8


cdef class Rayleigh(FadingChannel):
    cdef double* allowances
    cdef double* excess

    def __init__(self, direct, cross, deadline, outage):
        cdef Index i
        FadingChannel.__init__(self, direct, cross, deadline, outage)
        self.allowances = self.doubles(self.users)
        self.excess = self.doubles(2 * self.users)
        for i in range(self.users):
            self.allowances[i] = -log1p(-self.outage[i])

    cdef int find_sinr(self) except -1 nogil:
        # −ln Φ is concave in a, so Newton's method climbs to the root from the tangent at 0. On
        # the way the product stays below 1 / (1 − q), and cannot overflow. Each round takes all
        # users, whose sums then overlap in the processor.
        cdef Index i, _, users = self.users, width = self.width
        cdef double step, largest, product
        cdef double* sinr_per_snr = self.sinr_per_snr
        cdef double* excess = self.excess
        self.load_all_levels()
        simd.multiply(self.cross, users, users, users, self.powers, sinr_per_snr)
        for i in range(users):
            sinr_per_snr[i] = self.allowances[i] / (1 + sinr_per_snr[i])
        for _ in range(MOST_ROUNDS):
            for i in range(users):
                simd.rayleigh_excess(self.mixed + i * width, sinr_per_snr[i], width, excess + 2 * i)
                self.factors[i] = 1 + excess[2 * i]
            simd.log(self.factors, self.factors, width)
            largest = 0
            for i in range(users):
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
        for i in range(users):
            self.sinr[i] = self.direct[i] * self.powers[i] * sinr_per_snr[i]
            self.factors[i] = 1 / self.set_shares(i, self.mixed + i * width, sinr_per_snr[i])
        simd.scale_rows(self.shares, self.factors, self.shares, users, width)
        simd.scale_rows(self.mixed, self.factors, self.mixed, users, width)
        return 0

    cdef void load_all_levels(self) noexcept nogil:
        """Borrows `mixed` to hold every user's levels."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = 1
        simd.scale_both(self.cross, self.users, self.factors, self.powers, self.mixed, self.width)

    cdef double set_shares(self, Index user, const double* levels, double a) noexcept nogil:
        """Writes the outer weight, and D = −∂ ln Φ / ∂s times the shares and `mixed`. Returns D."""
        cdef double sums[2]
        cdef Index row = user * self.width
        simd.rayleigh_shares(levels, a, self.shares + row, self.mixed + row, self.width, sums)
        self.outer_weights[user] = (a + sums[1]) / (a + sums[0])
        return a + sums[0]

    cdef int add_own_curvature(self, double* out) except -1 nogil:
        cdef Index i
        memset(self.factors, 0, self.width * sizeof(double))
        simd.add_transposed(
            self.mixed, self.width, self.users, self.width, self.marginals, self.factors
        )
        for i in range(self.users):
            out[i * (self.width + 1)] += self.factors[i]
        return 0

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        cdef Index j, row = user * self.width
        self.load_levels(user)
        cdef double slope = self.set_shares(user, self.levels, sinr_per_snr), inverse = 1 / slope
        simd.scale_rows(self.shares + row, &inverse, self.shares + row, 1, self.width)
        simd.scale_rows(self.mixed + row, &inverse, self.mixed + row, 1, self.width)
        out[0] = -sinr_per_snr
        for j in range(self.users):
            out[0] -= log1p(sinr_per_snr * self.levels[j])
        out[1] = -slope
        out[2] = -slope * self.outer_weights[user]
        return 0

    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil:
        cdef Index j
        for j in range(self.users):
            out[j] = slope * self.mixed[user * self.width + j]
        return 0
