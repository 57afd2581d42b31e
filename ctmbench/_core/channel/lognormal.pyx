"""Log-normal fading: the wanted link's exact tail, averaged over fixed samples of the others.

    outage = Σ weights × Φ(t),    t = (ln(SINR / SNR) + ln(sampled noise and interference)) / σ
"""

from functools import cache

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, log1p
from libc.string cimport memcpy, memset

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
# `simd.normal_tail` is flat below about this, and its slopes then say nothing of the root.
cdef double CUT_OFF = 1e-180


@cache
def _mills_coefficients():
    """The polynomial that `simd.normal_tail` needs, by interpolation at Chebyshev points."""
    from scipy.special import erfcx

    def scaled_ratio(v):
        a = 4 * (1 + v) / (1 - v)
        return (4 + a) * np.sqrt(np.pi / 2) * erfcx(a / np.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled_ratio, MILLS_TERMS - 1))


cdef struct Receiver:
    const double* factors  # [dimension][sample]
    const double* sample_weights
    double* sampled  # its noise plus interference in each sample


cdef class LogNormal(QuadratureChannel):
    """`samples` are pairs of fading factors, `[dimension][sample]`, and their weights. Receiver i
    takes the pair `rules[i]`, and its row `dimensions[i][j]` for link j, or for the noise if j = i.
    `quantiles` are the wanted link's own."""

    cdef object samples
    cdef const Index[:, ::1] dimensions
    # The users by rule, so that those who share one can share a matrix product.
    cdef const Index[::1] order
    cdef Receiver* receivers
    cdef Index count, rows
    cdef double deviation
    cdef double* mills
    cdef double* ranked
    cdef double* weights
    cdef double* logs
    cdef double* left
    cdef double* right

    def __init__(
        self, direct, cross, deadline, outage, const double[::1] quantiles, double deviation,
        samples, rules, const Index[:, ::1] dimensions, bint exact,
    ):
        cdef const double[:, ::1] factors
        cdef const double[::1] weights
        cdef Index place
        QuadratureChannel.__init__(self, direct, cross, deadline, outage)
        self.choose_detail(exact)
        self.samples, self.dimensions, self.deviation = tuple(samples), dimensions, deviation
        self.rows, self.count = samples[0][0].shape
        if self.count < BATCH or self.count & (self.count - 1):
            raise ValueError(f"the number of samples must be a power of two, from {BATCH}")
        self.order = np.argsort(rules, kind="stable")
        self.receivers = <Receiver*>self.reserve(self.users * sizeof(Receiver))
        cdef double* sampled = self.doubles(self.users * self.count)
        for place in range(self.users):
            factors, weights = samples[rules[self.order[place]]]
            if factors.shape[0] != self.rows or not (
                factors.shape[1] == weights.shape[0] == self.count
            ):
                raise ValueError("the channel's arrays differ in size")
            self.receivers[self.order[place]] = Receiver(
                &factors[0, 0], &weights[0], sampled + place * self.count
            )
        self.mills = self.copy(_mills_coefficients(), 0)
        self.margins = self.copy(quantiles, 1)
        self.ranked = self.doubles(RECEIVERS * self.rows)
        self.weights = self.doubles(min(RECEIVERS, self.users) * self.count)
        self.logs = self.doubles(self.count)
        self.left = self.doubles(BATCH * self.detail_width)
        self.right = self.doubles(BATCH * self.detail_width)

    cdef int find_sinr(self) except -1 nogil:
        cdef Index k, size, first = 0
        cdef const Index* block
        while first < self.users:
            block, size = &self.order[first], 1
            while size < min(RECEIVERS, self.users - first) and (
                self.receivers[block[size]].factors == self.receivers[block[0]].factors
            ):
                size += 1
            self.sample(block, size)
            for k in range(size):
                self.deadline.check()
                self.find_target(block[k], self.weights + k * self.count)
            self.set_shares(block, size)
            first += size
        return 0

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        cdef double sums[3]
        self.sample(&user, 1)
        self.sinr_per_snr[user] = sinr_per_snr
        self.tail_at_target(user, self.count, sums)
        self.weigh_samples(user, log(sinr_per_snr), 0, sums, self.weights)
        self.set_shares(&user, 1)
        cdef double rest = 1 - sums[0]
        out[0] = log1p(-sums[0])
        out[1] = -sums[1] / (self.deviation * rest)
        out[2] = sums[2] / (self.deviation ** 2 * rest) - out[1] * out[1]
        return 0

    cdef void sample(self, const Index* block, Index size) noexcept nogil:
        """Fills `sampled` for these users, who share a rule and follow one another in `order`."""
        cdef Index i, j, k
        cdef Receiver first = self.receivers[block[0]]
        memset(self.ranked, 0, size * self.rows * sizeof(double))
        for k in range(size):
            i = block[k]
            self.load_levels(i)
            for j in range(self.users):
                self.ranked[k * self.rows + self.dimensions[i, j]] = 1 if j == i else self.levels[j]
        dense.product(False, False, size, self.count, self.rows, 1, self.ranked, self.rows,
                      first.factors, self.count, 0, first.sampled, self.count)

    cdef void find_target(self, Index user, double* weights) noexcept nogil:
        cdef Index _
        cdef double sums[3]
        cdef double median = self.load_levels(user), guess = log(self.margins[user] / median)
        cdef double error, slope, curvature, step, sigma = self.deviation, limit = self.outage[user]
        # Of the outage and the reliability, only the smaller keeps its digits.
        if limit > 0.5:
            sigma, limit = -sigma, 1 - limit
        cdef Bracket bracket = Bracket(-INFINITY, INFINITY)
        simd.log(self.receivers[user].sampled, self.logs, self.count)
        for _ in range(MOST_ROUNDS):
            self.tail(user, guess, sigma, self.count, weights, sums)
            error = log(sums[0] / limit)
            slope = sums[1] / sums[0]
            curvature = -sums[2] / sums[1] - slope
            # Halley's step on the log of that tail, within a factor of 2 of Newton's.
            step = -sigma * error / (slope * min(2, max(0.5, 1 - 0.5 * curvature * error / slope)))
            if sums[0] < CUT_OFF:
                step = INFINITY
            if fabs(step) < LAST_STEP * self.deviation:
                break
            guess = guarded(&bracket, guess, error * sigma > 0, step)
        else:
            step = 0
        sums[2] *= sigma / self.deviation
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
        cdef const double* sampled = self.receivers[user].sampled
        cdef double tilt = step / self.deviation ** 2
        cdef double whole = sums[1] - sums[2] * step / self.deviation
        for k in range(self.count):
            weights[k] *= (1 - tilt * (self.logs[k] + shift)) / (whole * sampled[k])

    cdef void set_shares(self, const Index* block, Index size) noexcept nogil:
        cdef Index i, j, k
        dense.product(False, True, size, self.rows, self.count, 1, self.weights, self.count,
                      self.receivers[block[0]].factors, self.count, 0, self.ranked, self.rows)
        for k in range(size):
            i = block[k]
            self.load_levels(i)
            for j in range(self.users):
                self.shares[i * self.width + j] = (
                    self.levels[j] * self.ranked[k * self.rows + self.dimensions[i, j]]
                )

    cdef void tail(
        self, Index user, double shift, double sigma, Index count, double* densities, double* sums
    ) noexcept nogil:
        """Sums over the first samples, from `logs`. A negative σ gives the reliability's."""
        memcpy(densities, self.receivers[user].sample_weights, count * sizeof(double))
        simd.normal_tail(self.logs, shift, 1 / sigma, self.mills, densities, count, sums)

    cdef void tail_at_target(self, Index user, Index count, double* sums) noexcept nogil:
        """For the first samples: refills `logs`, and puts the densities in `weights`."""
        simd.log(self.receivers[user].sampled, self.logs, count)
        self.tail(user, log(self.sinr_per_snr[user]), self.deviation, count, self.weights, sums)

    cdef double measure_block(self, Index user) except? -1 nogil:
        # Q = −mean of (1 + t / σ) w wᵀ, weighted by density, with w the shares within a sample.
        cdef Index k, a, first = 0, count = self.count
        cdef double sums[3]
        cdef double inverses[BATCH]
        cdef double shift = log(self.sinr_per_snr[user]), level
        cdef Receiver own = self.receivers[user]
        cdef const double* samples
        cdef double* weights
        # The first samples are as even as the whole.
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
                inverses[k] = 1 / own.sampled[first + k]
            for a in range(self.detail):
                samples = own.factors + self.dimensions[user, self.chosen[a]] * self.count + first
                level = self.levels[self.chosen[a]]
                for k in range(BATCH):
                    self.left[a * BATCH + k] = samples[k] * level * inverses[k]
                    self.right[a * BATCH + k] = self.left[a * BATCH + k] * weights[k]
                self.block_sums[a] += simd.dot(self.left + a * BATCH, weights, BATCH)
            dense.product(False, True, self.detail, self.detail, BATCH, 1, self.left, BATCH,
                          self.right, BATCH, 1, self.block, self.detail_width)
            first += BATCH
        return -1 - sums[2] / (sums[1] * self.deviation)
