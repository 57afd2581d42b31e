"""Rayleigh fading: −ln Φ = a + Σ ln(1 + a y_j), with a the attenuation and y the levels."""

from libc.math cimport fabs, log1p
from libc.string cimport memset

from ctmbench._core.fading cimport Fading
from ctmbench._core.runtime cimport simd
from ctmbench._core.vector_table cimport Index


cdef class Rayleigh(Fading):
    cdef double* allowances
    cdef double* excess

    def __init__(self, direct, cross, constants, watch, outage):
        cdef Index i
        Fading.__init__(self, direct, cross, constants, watch, outage)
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
        cdef double* attenuation = self.attenuation
        cdef double* excess = self.excess
        self.load_all_levels()
        simd.multiply(self.cross, users, users, users, self.powers, attenuation)
        for i in range(users):
            attenuation[i] = self.allowances[i] / (1 + attenuation[i])
        for _ in range(100):
            for i in range(users):
                simd.rayleigh_excess(self.leans + i * width, attenuation[i], width, excess + 2 * i)
                self.factors[i] = 1 + excess[2 * i]
            simd.log(self.factors, self.factors, width)
            largest = 0
            for i in range(users):
                # The last term restores what rounding the product lost.
                product = 1 + excess[2 * i]
                step = (
                    (self.allowances[i] - attenuation[i] - self.factors[i]) * product
                    - (excess[2 * i] - (product - 1))
                ) / (product + excess[2 * i + 1])
                attenuation[i] += step
                largest = max(largest, fabs(step) - 2e-8 * attenuation[i])
            if largest == 0:
                break
        for i in range(users):
            self.sinr[i] = self.direct[i] * self.powers[i] * attenuation[i]
            self.factors[i] = 1 / self.set_shares(i, self.leans + i * width, attenuation[i])
        simd.scale_rows(self.shares, self.factors, self.shares, users, width)
        simd.scale_rows(self.leans, self.factors, self.leans, users, width)
        return 0

    cdef void load_all_levels(self) noexcept nogil:
        """Borrows `leans` to hold every user's levels."""
        cdef Index i
        for i in range(self.users):
            self.factors[i] = 1
        simd.scale_both(self.cross, self.users, self.factors, self.powers, self.leans, self.width)

    cdef double set_shares(self, Index user, const double* levels, double a) noexcept nogil:
        """Writes the user's mass, and its shares and leans times D = −∂ ln Φ / ∂s. Returns D."""
        cdef double sums[2]
        cdef Index row = user * self.width
        simd.rayleigh_shares(levels, a, self.shares + row, self.leans + row, self.width, sums)
        self.masses[user] = (a + sums[1]) / (a + sums[0])
        return a + sums[0]

    cdef int add_own_curvature(self, double* out) except -1 nogil:
        cdef Index i
        memset(self.factors, 0, self.width * sizeof(double))
        simd.add_transposed(
            self.leans, self.width, self.users, self.width, self.pulls, self.factors
        )
        for i in range(self.users):
            out[i * (self.width + 1)] += self.factors[i]
        return 0

    cdef int reliability(self, Index user, double attenuation, double* out) except -1 nogil:
        cdef Index j, row = user * self.width
        self.load_levels(user)
        cdef double slope = self.set_shares(user, self.levels, attenuation), inverse = 1 / slope
        simd.scale_rows(self.shares + row, &inverse, self.shares + row, 1, self.width)
        simd.scale_rows(self.leans + row, &inverse, self.leans + row, 1, self.width)
        out[0] = -attenuation
        for j in range(self.users):
            out[0] -= log1p(attenuation * self.levels[j])
        out[1] = -slope
        out[2] = -slope * self.masses[user]
        return 0

    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil:
        cdef Index j
        for j in range(self.users):
            out[j] = slope * self.leans[user * self.width + j]
        return 0
