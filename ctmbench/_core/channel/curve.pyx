"""Link curves: from a channel's SINR S = e^s to a quantity v that is to be small.

ln v is convex and decreasing in s. Self-interference, in the ratio κ to the wanted signal, first
turns S into S / (1 + κ S). Since it fades with the wanted link, that holds for outage targets too.
A draw multiplies v by amplifier × p + circuit for the user's own power p, which gives an energy.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, expm1, sqrt
from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport padded, simd

cdef enum:
    # Inverting a short packet's time takes four or so, and one or two from near by.
    MOST_STEPS = 30

# A relative step below this leaves an error below rounding.
cdef double LAST_STEP = 4e-6
# An SINR beyond these counts as 0, or as infinite.
cdef double LOWEST = 1e-250, HIGHEST = 1e250


cdef class LinkCurve(Arena):
    """It starts with the first sample of its rows, in this state.

    `draws` are the rows of the amplifiers and of the circuits.
    """

    def __init__(self, constants, self_ratios=None, Index state=0, draws=None):
        cdef Index i
        self.constant_rows, self.state = Rows(constants), state
        self.users, self.width = self.constant_rows.size, padded(self.constant_rows.size)
        self.values = self.doubles(6 * self.width)
        self.slopes = self.values + self.width
        self.curvatures = self.slopes + self.width
        self.sinr = self.curvatures + self.width
        self.constants = self.sinr + self.width
        for i in range(self.users, self.width):
            self.constants[i] = 1
        if self_ratios is not None:
            self.self_ratio_rows = Rows(self_ratios, self.users)
            self.self_ratios = self.constants + self.width
        if draws is not None:
            self.amplifier_rows = Rows(draws[0], self.users)
            self.circuit_rows = Rows(draws[1], self.users)
            self.power_slopes = self.doubles(3 * self.width)
            self.amplifiers = self.power_slopes + self.width
            self.circuits = self.amplifiers + self.width
        LinkCurve.load(self, 0)

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index size = self.users * sizeof(double)
        memcpy(self.constants, self.constant_rows.of(sample), size)
        if self.self_ratios:
            memcpy(self.self_ratios, self.self_ratio_rows.in_state(sample, self.state), size)
        if self.power_slopes:
            memcpy(self.amplifiers, self.amplifier_rows.of(sample), size)
            memcpy(self.circuits, self.circuit_rows.of(sample), size)

    cdef void evaluate(
        self, const double* sinr, const double* powers, Index first, Index count
    ) noexcept nogil:
        """For `count` users from `first`, both multiples of 4."""
        cdef Index i
        cdef double kept, lost
        if self.self_ratios:
            for i in range(first, first + count):
                self.sinr[i] = sinr[i] / (1 + self.self_ratios[i] * sinr[i])
            self.of_sinr(self.sinr, first, count)
            for i in range(first, first + count):
                kept, lost = self.sinr[i] / sinr[i], self.self_ratios[i] * self.sinr[i]
                self.curvatures[i] = kept * (self.curvatures[i] * kept + self.slopes[i] * lost)
                self.slopes[i] *= kept
        else:
            self.of_sinr(sinr, first, count)
        if self.power_slopes:
            self.draw(powers, first, count)

    cdef void draw(self, const double* powers, Index first, Index count) noexcept nogil:
        cdef Index i
        cdef double amplified
        for i in range(first, min(first + count, self.users)):
            amplified = self.amplifiers[i] * powers[i]
            self.values[i] *= amplified + self.circuits[i]
            self.power_slopes[i] = amplified / (amplified + self.circuits[i])

    cdef void invert(self, const double* values, double* out) noexcept nogil:
        """The channel's SINRs at which the quantities have these values; infinite if none."""
        cdef Index i
        cdef double kept
        self.to_sinr(values, out)
        if self.self_ratios:
            for i in range(self.users):
                kept = 1 - self.self_ratios[i] * out[i]
                out[i] = out[i] / kept if kept > 0 else INFINITY

    cdef void add_hessian_weights(
        self, const double* weights, const double* outer, double* marginals, double* curvatures
    ) noexcept nogil:
        """Σ weights ∇² ln v + outer ∇ ln v ∇ ln vᵀ is Σ curvatures ∇s ∇sᵀ − marginals ∇²s."""
        cdef Index i
        for i in range(self.users):
            marginals[i] += weights[i] * self.slopes[i]
            curvatures[i] += weights[i] * self.curvatures[i] + outer[i] * self.slopes[i] ** 2

    cdef void add_power_weights(
        self, const double* weights, const double* outer, double* diagonal, double* couplings
    ) noexcept nogil:
        """What a draw adds to that sum, as a `NewtonSystem` takes it. It sets the couplings."""
        cdef Index i
        cdef double slope
        for i in range(self.users):
            slope = self.power_slopes[i]
            diagonal[i] += slope * (weights[i] * (1 - slope) + outer[i] * slope)
            couplings[i] = outer[i] * slope * self.slopes[i]

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        pass

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        pass

    def at(self, sinr):
        """The values, slopes and curvatures at full power, for SINRs `[sample][...][user]`."""
        return each_row(self, sinr, False)

    def inverse(self, values):
        """`invert`, on such arrays."""
        return each_row(self, values, True)[0]


cdef each_row(LinkCurve curve, given, bint inverted):
    cdef Index sample, row, k, size = curve.users * sizeof(double)
    if np.shape(given)[np.ndim(given) - 1] != curve.users:
        raise ValueError("the curve's arrays differ in size")
    shape = len(given) if np.ndim(given) > 1 else 1, -1, curve.users
    cdef const double[:, :, ::1] rows = np.ascontiguousarray(given, float).reshape(shape)
    cdef double[:, :, :, ::1] out = np.empty((3, rows.shape[0], rows.shape[1], curve.users))
    cdef double[:, ::1] padded_rows = np.ones((2, curve.width))
    for sample in range(rows.shape[0]):
        curve.load(sample)
        for row in range(rows.shape[1]):
            memcpy(&padded_rows[0, 0], &rows[sample, row, 0], size)
            if inverted:
                curve.invert(&padded_rows[0, 0], &out[0, sample, row, 0])
                continue
            curve.evaluate(&padded_rows[0, 0], &padded_rows[1, 0], 0, curve.width)
            for k in range(3):
                memcpy(&out[k, sample, row, 0], curve.values + k * curve.width, size)
    return np.reshape(out, (3, *np.shape(given)))


@cython.final
cdef class CompletionTime(LinkCurve):
    """The rate law: v = c exp(2 asinh z) / ln(1 + γ). With other constants c, it is 1 / rate.

    γ is S over the gap. z is 0 at Shannon's rate, and backoff × √(V / ln(1 + γ)) for short packets,
    whose dispersion V is 1 − (1 + γ)⁻² or, if it is `gaussian`, 2 γ / (1 + γ).
    """

    cdef Rows gap_rows, backoff_rows
    cdef const double* gaps
    cdef const double* backoffs
    cdef double* ratios
    cdef bint gaussian
    cdef double* trials

    def __init__(
        self, constants, self_ratios=None, Index state=0, draws=None, gaps=None, backoffs=None,
        bint gaussian=False,
    ):
        LinkCurve.__init__(self, constants, self_ratios, state, draws)
        self.gaussian = gaussian
        if gaps is not None:
            self.gap_rows, self.ratios = Rows(gaps, self.users), self.doubles(self.width)
        if backoffs is not None:
            self.backoff_rows = Rows(backoffs, self.users)
            self.trials = self.doubles(3 * self.width)
        self.load(0)

    cdef void load(self, Index sample) noexcept nogil:
        LinkCurve.load(self, sample)
        if self.gap_rows is not None:
            self.gaps = self.gap_rows.of(sample)
        if self.backoff_rows is not None:
            self.backoffs = self.backoff_rows.of(sample)
            memset(self.trials, 0, 3 * self.width * sizeof(double))

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        cdef Index i, end = min(first + count, self.users)
        if self.gaps:
            for i in range(first, end):
                self.ratios[i] = sinr[i] / self.gaps[i]
            for i in range(end, first + count):
                self.ratios[i] = sinr[i]
            sinr = self.ratios
        simd.completion_times(sinr + first, self.constants + first, self.values + first,
                              self.slopes + first, self.curvatures + first, count)
        if self.backoffs:
            shorten(sinr + first, self.backoffs + first, self.gaussian, self.values + first,
                    self.slopes + first, self.curvatures + first, end - first)

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        cdef Index i
        cdef double nats = 0, sinr = 0
        if self.backoffs:
            self.search(values, out)
            return
        for i in range(self.users):
            # Most users ask for the same rate as their neighbour.
            if self.constants[i] / values[i] != nats:
                nats = self.constants[i] / values[i]
                sinr = expm1(nats)
            out[i] = sinr * self.gaps[i] if self.gaps else sinr

    cdef void search(self, const double* values, double* out) noexcept nogil:
        """Chebyshev's method on ln v, from the last answer. No SINR is below its nats."""
        cdef Index i, _, count = 1, width
        cdef double* trials = self.trials
        cdef double* least = trials + self.width
        cdef double* steps = least + self.width
        cdef double longest, inverse, bend
        for i in range(self.users):
            out[i] = self.constants[i] / values[i]
            # Often all users ask the same, and the first few stand for the rest.
            if out[i] != out[0] or self.backoffs[i] != self.backoffs[0] or (
                self.gaps and self.gaps[i] != self.gaps[0]
            ):
                count = self.users
        width = padded(count)
        count = min(width, self.users)
        for i in range(width):
            least[i] = min(out[i], HIGHEST) if i < count and out[i] > LOWEST else 1
            trials[i] = max(trials[i], least[i])
        for _ in range(MOST_STEPS):
            self.of_sinr(trials, 0, width)
            for i in range(count):
                steps[i] = self.values[i] / values[i] if LOWEST < out[i] < HIGHEST else 1
            simd.log(steps, steps, width)
            longest = 0
            for i in range(count):
                inverse = 1 / self.slopes[i]
                steps[i] *= inverse
                longest = max(longest, steps[i] * (trials[i] < HIGHEST), -steps[i])
                bend = 0.5 * steps[i] * self.curvatures[i] * inverse
                steps[i] *= 1 + max(-0.5, min(0.5, bend))
            simd.exp(steps, steps, width)
            for i in range(count):
                trials[i] = min(max(trials[i] * steps[i], least[i]), HIGHEST)
            if longest < LAST_STEP:
                break
        for i in range(self.users):
            if out[i] > LOWEST:
                inverse = trials[min(i, count - 1)]
                out[i] = inverse if inverse < HIGHEST else INFINITY


cdef void shorten(
    const double* ratios, const double* backoffs, double gaussian, double* values, double* slopes,
    double* curvatures, Index count,
) noexcept nogil:
    """From Shannon's time and its derivatives to a short packet's. `gaussian` is 1 or 0."""
    cdef Index i
    cdef double rest, factor, inverse, rise, bend, z, root, tilt, excess
    for i in range(count):
        # V is factor × γ / (1 + γ). Its log has the slope `rise` and the curvature −`bend`.
        rest = 1 / (1 + ratios[i])
        factor = 1 + gaussian + (1 - gaussian) * rest
        inverse = 2 * (factor - 1) / factor
        rise = rest * inverse
        bend = ratios[i] * rest * rise * (2 - gaussian - (1 - gaussian) * 0.5 * inverse)
        z = backoffs[i] * sqrt(factor * slopes[i])
        root = sqrt(1 + z * z)
        tilt, excess = z / root, slopes[i] - rise
        values[i] *= (z + root) * (z + root)
        slopes[i] += tilt * excess
        curvatures[i] += tilt * (curvatures[i] - bend + 0.5 * (1 - tilt * tilt) * excess * excess)


@cython.final
cdef class InverseSinr(LinkCurve):
    """v = c / S."""

    cdef void of_sinr(self, const double* sinr, Index first, Index count) noexcept nogil:
        cdef Index i
        for i in range(first, first + count):
            self.values[i], self.slopes[i], self.curvatures[i] = self.constants[i] / sinr[i], 1, 0

    cdef void to_sinr(self, const double* values, double* out) noexcept nogil:
        cdef Index i
        for i in range(self.users):
            out[i] = self.constants[i] / values[i]
