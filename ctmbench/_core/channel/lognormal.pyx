"""Log-normal fading: the wanted link's exact tail, averaged over fixed samples of the others.

    outage = mean of Φ(t),    t = (ln(SINR / SNR) + ln(sampled noise and interference)) / σ
"""

from functools import cache

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, log1p
from libc.string cimport memset

from ctmbench._core.linalg cimport dense
from ctmbench._core.channel.fading cimport Bracket, QuadratureChannel, guarded
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport MILLS_TERMS, Index

cdef enum:
    RECEIVERS = 64  # to a matrix product
    BATCH = 256  # samples to a Hessian update
    MOST_ROUNDS = 200  # only a guard: a root takes two or three
    # An inexact Hessian takes samples enough for this many outages. Fewer cost Newton steps.
    HESSIAN_OUTAGES = 200

# The root's last step, in deviations, is taken to first order. Its square is rounding.
cdef double LAST_STEP = 3e-8


@cache
def _mills_coefficients():
    """The polynomial that `simd.normal_tail` needs, by interpolation at Chebyshev points."""
    from scipy.special import erfcx

    def scaled_ratio(v):
        a = 4 * (1 + v) / (1 - v)
        return (4 + a) * np.sqrt(np.pi / 2) * erfcx(a / np.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled_ratio, MILLS_TERMS - 1))


cdef class LogNormal(QuadratureChannel):
    """`samples` are fading factors, `[dimension][sample]`; `dimensions[i][j]` is the row for
    link j into receiver i, or its noise if j = i. `quantiles` are the wanted link's own."""

    cdef const double[:, ::1] samples
    cdef const Index[:, ::1] dimensions
    cdef Index count, rows
    cdef double deviation
    cdef double* mills
    cdef double* ranked
    cdef double* sampled
    cdef double* weights
    cdef double* logs
    cdef double* left
    cdef double* right

    def __init__(
        self, direct, cross, deadline, outage, const double[::1] quantiles,
        double deviation, const double[:, ::1] samples, const Index[:, ::1] dimensions,
        bint exact,
    ):
        QuadratureChannel.__init__(self, direct, cross, deadline, outage)
        self.choose_detail(exact)
        self.samples, self.dimensions, self.deviation = samples, dimensions, deviation
        self.rows, self.count = samples.shape[0], samples.shape[1]
        if self.count < BATCH or self.count & (self.count - 1):
            raise ValueError(f"the number of samples must be a power of two, from {BATCH}")
        self.mills = self.copy(_mills_coefficients(), 0)
        self.margins = self.copy(quantiles, 1)
        self.ranked = self.doubles(RECEIVERS * self.rows)
        self.sampled = self.doubles(self.users * self.count)
        self.weights = self.doubles(min(RECEIVERS, self.users) * self.count)
        self.logs = self.doubles(self.count)
        self.left = self.doubles(BATCH * self.detail_width)
        self.right = self.doubles(BATCH * self.detail_width)

    cdef int find_sinr(self) except -1 nogil:
        cdef Index i, first = 0, receivers
        while first < self.users:
            receivers = min(RECEIVERS, self.users - first)
            self.sample(first, receivers)
            for i in range(first, first + receivers):
                self.deadline.check()
                self.find_target(i, self.weights + (i - first) * self.count)
            self.set_shares(first, receivers)
            first += receivers
        return 0

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        cdef double sums[3]
        self.sample(user, 1)
        self.sinr_per_snr[user] = sinr_per_snr
        self.tail_at_target(user, self.count, sums)
        self.weigh_samples(user, log(sinr_per_snr), 0, sums, self.weights)
        self.set_shares(user, 1)
        cdef double rest = self.count - sums[0]
        out[0] = log1p(-sums[0] / self.count)
        out[1] = -sums[1] / (self.deviation * rest)
        out[2] = sums[2] / (self.deviation ** 2 * rest) - out[1] * out[1]
        return 0

    cdef void sample(self, Index first, Index receivers) noexcept nogil:
        """Fills these receivers' rows of `sampled` with noise plus interference."""
        cdef Index i, j
        cdef double* ranked = self.ranked
        memset(ranked, 0, receivers * self.rows * sizeof(double))
        for i in range(first, first + receivers):
            self.load_levels(i)
            for j in range(self.users):
                ranked[self.dimensions[i, j]] = 1 if j == i else self.levels[j]
            ranked += self.rows
        dense.product(False, False, receivers, self.count, self.rows, 1, self.ranked, self.rows,
                      &self.samples[0, 0], self.count, 0, self.sampled + first * self.count,
                      self.count)

    cdef void find_target(self, Index user, double* weights) noexcept nogil:
        cdef Index _
        cdef double sums[3]
        cdef double median = self.load_levels(user), guess = log(self.margins[user] / median)
        cdef double error, slope, curvature, step, sigma = self.deviation
        cdef Bracket bracket = Bracket(-INFINITY, INFINITY)
        simd.log(self.sampled + user * self.count, self.logs, self.count)
        for _ in range(MOST_ROUNDS):
            simd.normal_tail(self.logs, guess, 1 / sigma, self.mills, weights, self.count, sums)
            error = log(sums[0] / (self.count * self.outage[user]))
            slope = sums[1] / sums[0]
            curvature = -sums[2] / sums[1] - slope
            # Halley's step on the log outage.
            step = -sigma * error / (slope * max(0.5, 1 - 0.5 * curvature * error / slope))
            if fabs(step) < LAST_STEP * sigma:
                break
            guess = guarded(&bracket, guess, error > 0, step)
        else:
            step = 0
        self.weigh_samples(user, guess, step, sums, weights)
        self.sinr_per_snr[user] = exp(guess + step)
        self.margins[user] = self.sinr_per_snr[user] * median
        self.sinr[user] = self.direct[user] * self.powers[user] * self.sinr_per_snr[user]

    cdef void weigh_samples(
        self, Index user, double shift, double step, const double* sums, double* weights
    ) noexcept nogil:
        """Turns densities at `shift` into the samples' weights a tiny step further on, each
        divided by its sample."""
        cdef Index k
        cdef const double* sampled = self.sampled + user * self.count
        cdef double tilt = step / self.deviation ** 2
        cdef double whole = sums[1] - sums[2] * step / self.deviation
        for k in range(self.count):
            weights[k] *= (1 - tilt * (self.logs[k] + shift)) / (whole * sampled[k])

    cdef void set_shares(self, Index first, Index receivers) noexcept nogil:
        cdef Index i, j
        dense.product(False, True, receivers, self.rows, self.count, 1, self.weights, self.count,
                      &self.samples[0, 0], self.count, 0, self.ranked, self.rows)
        for i in range(first, first + receivers):
            self.load_levels(i)
            for j in range(self.users):
                self.shares[i * self.width + j] = (
                    self.levels[j] * self.ranked[(i - first) * self.rows + self.dimensions[i, j]]
                )

    cdef void tail_at_target(self, Index user, Index count, double* sums) noexcept nogil:
        """For the first samples: refills `logs`, and puts the densities in `weights`."""
        simd.log(self.sampled + user * self.count, self.logs, count)
        simd.normal_tail(self.logs, log(self.sinr_per_snr[user]), 1 / self.deviation, self.mills,
                         self.weights, count, sums)

    cdef double measure_block(self, Index user) except? -1 nogil:
        # Q = −mean of (1 + t / σ) w wᵀ, weighted by density, with w the shares within a sample.
        cdef Index k, a, first = 0, count = self.count
        cdef double sums[3]
        cdef double inverses[BATCH]
        cdef double shift = log(self.sinr_per_snr[user]), level
        cdef const double* samples
        cdef double* weights
        # The first points of a Sobol sequence are as even as the whole.
        while not self.exact and count >= 4 * BATCH and count * self.outage[user] > HESSIAN_OUTAGES:
            count //= 2
        self.tail_at_target(user, count, sums)
        self.load_levels(user)
        self.levels[user] = 1
        memset(self.block_sums, 0, self.detail_width * sizeof(double))
        while first < count:
            weights = self.weights + first
            for k in range(BATCH):
                weights[k] *= (-1 - (self.logs[first + k] + shift) / self.deviation ** 2) / sums[1]
                inverses[k] = 1 / self.sampled[user * self.count + first + k]
            for a in range(self.detail):
                samples = &self.samples[self.dimensions[user, self.chosen[a]], first]
                level = self.levels[self.chosen[a]]
                for k in range(BATCH):
                    self.left[a * BATCH + k] = samples[k] * level * inverses[k]
                    self.right[a * BATCH + k] = self.left[a * BATCH + k] * weights[k]
                self.block_sums[a] += simd.dot(self.left + a * BATCH, weights, BATCH)
            dense.product(False, True, self.detail, self.detail, BATCH, 1, self.left, BATCH,
                          self.right, BATCH, 1, self.block, self.detail_width)
            first += BATCH
        return -1 - sums[2] / (sums[1] * self.deviation)
