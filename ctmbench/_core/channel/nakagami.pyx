"""Nakagami fading of any shapes, by inverting a moment-generating function.

With shape m on the wanted link and m′ on the others, z = levels / m′ and β = m × SINR / SNR,

    outage = (1 / 2πi) ∫ e^ψ(t) dt / t,    ψ = t − m′ Σ ln(1 − z_j t) − m ln(1 + t / β),

along any upward path between 0 and 1 / max z. A path between −β and 0 gives the outage less 1.
The path here is a hyperbola through the saddle point on the side of the smaller of the two. Its
terms do not cancel, so rare outages and rare successes keep their relative precision. The
trapezoidal rule on it converges geometrically; its step is set for an error of e⁻³⁶ (Weideman
and Trefethen, "Parabolic and hyperbolic contours for computing the Bromwich integral", 2007).
"""

from libc.math cimport INFINITY, M_1_PI, M_PI, cos, exp, fabs, log, log1p, sin, sqrt
from libc.string cimport memset

from ctmbench._core.linalg cimport dense
from ctmbench._core.channel.fading cimport Bracket, QuadratureChannel, guarded
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index

cdef enum:
    # Only guards: an integral takes some tens of nodes, or about 40 √m, and a root two or three
    # rounds.
    MAX_NODES = 8192
    MOST_ROUNDS = 100
    # Nodes to a Hessian update: enough to fill the vector kernel, and few enough to stay in cache.
    BATCH = 16

# The root's last step, over the scale on which the outage bends, is taken to first order. Its
# square is rounding.
cdef double LAST_STEP = 1e-7
# The saddle point is needed to a tenth of its width. A closer one saves no nodes.
cdef double SADDLE_ERROR = 0.1
# The hyperbola's angle is at most the first, and the second over √m. A wider one takes fewer nodes
# until its terms grow and cancel. The third is its scale in widths of the saddle.
cdef double WIDEST_ANGLE = 0.6, ANGLE_BY_SHAPE = 0.9, CONTOUR_SCALE = 0.6


cdef struct Node:
    double t_real, t_imag, f_real, f_imag


cdef inline double complex number(double real, double imag) noexcept nogil:
    cdef double complex result
    result.real, result.imag = real, imag
    return result


cdef inline double complex over(double complex a, double complex b) noexcept nogil:
    return a * b.conjugate() * (1 / (b.real * b.real + b.imag * b.imag))


cdef class Nakagami(QuadratureChannel):
    """`quantiles` are the wanted link's own, at each user's outage limit."""

    cdef double shape, cross_shape
    cdef double* left
    cdef double* right

    # Set by `integrate`. The outage is residue + e^log_scale Σ Im f over the nodes; `sums` holds
    # that sum and its first two derivatives by ln β. The residue is 1 for a path left of 0.
    cdef Node* nodes
    cdef Index count
    cdef double log_scale, residue
    cdef double sums[3]

    def __init__(
        self, direct, cross, deadline, outage, const double[::1] quantiles, double shape,
        double cross_shape, bint exact,
    ):
        QuadratureChannel.__init__(self, direct, cross, deadline, outage)
        self.choose_detail(exact)
        self.shape, self.cross_shape = shape, cross_shape
        self.margins = self.copy(quantiles, 1)
        self.nodes = <Node*>self.reserve(MAX_NODES * sizeof(Node))
        self.left = self.doubles(2 * BATCH * self.detail_width)
        self.right = self.doubles(2 * BATCH * self.detail_width)

    cdef int find_sinr(self) except -1 nogil:
        cdef Index i, _
        cdef double mean, guess, error, slope, curvature, step
        cdef Bracket bracket
        for i in range(self.users):
            self.deadline.check()
            mean = self.load_scales(i)
            guess = log(self.margins[i] / mean)
            bracket = Bracket(-INFINITY, INFINITY)
            for _ in range(MOST_ROUNDS):
                self.integrate(self.shape * exp(guess), mean)
                error = self.log_scale + log(self.sums[0] / (self.outage[i] - self.residue))
                slope = self.sums[1] / self.sums[0]
                curvature = self.sums[2] / self.sums[1] - slope
                # Halley's step on the log outage or reliability, which are concave.
                step = -error / (slope * max(0.5, 1 - 0.5 * curvature * error / slope))
                if fabs(step) * (1 + fabs(slope) + fabs(curvature)) < LAST_STEP:
                    break
                guess = guarded(&bracket, guess, error * slope > 0, step)
            else:
                step = 0
            self.set_shares(i, self.shape * exp(guess), step)
            self.sinr_per_snr[i] = exp(guess + step)
            self.margins[i] = self.sinr_per_snr[i] * mean
            self.sinr[i] = self.direct[i] * self.powers[i] * self.sinr_per_snr[i]
        return 0

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        self.integrate(self.shape * sinr_per_snr, self.load_scales(user))
        self.set_shares(user, self.shape * sinr_per_snr, 0)
        self.sinr_per_snr[user] = sinr_per_snr
        cdef double scale = exp(self.log_scale), tail = scale * self.sums[0]
        out[0] = self.log_scale + log(-self.sums[0]) if self.residue else log1p(-tail)
        scale = 1 / self.sums[0] if self.residue else -scale / (1 - tail)
        out[1] = scale * self.sums[1]
        out[2] = scale * self.sums[2] - out[1] * out[1]
        return 0

    cdef double load_scales(self, Index user) noexcept nogil:
        """Puts z in `levels`, and returns the mean of noise plus interference."""
        cdef double mean = self.load_levels(user), factor = 1 / self.cross_shape
        simd.scale_rows(self.levels, &factor, self.levels, 1, self.width)
        return mean

    cdef double saddle(self, double beta, double mean, double* curvature) noexcept nogil:
        """Roughly where ψ − ln |t| is least on the real axis, and its second derivative there."""
        cdef Index j, _
        cdef double m = self.shape, low = 0, high = m + 1, first, second, term, point
        for j in range(self.users):
            if self.levels[j] * high > 1:
                high = 1 / self.levels[j]
        # Without fading on the interferers, the point would solve mean = m / (β + t) + 1 / t.
        term = mean * beta - m - 1
        first = sqrt(term * term + 4 * mean * beta)
        if self.residue:
            low, high = -beta, -beta / (m + 2)
            term = (first + term) / (2 * mean) if term > 0 else 2 * beta / (first - term)
            point = max(min(-term, high), 0.99 * low)
        else:
            point = 2 * beta / (first + term) if term > 0 else (first - term) / (2 * mean)
            point = min(point, 0.7 * high)
        for _ in range(MOST_ROUNDS):
            first = second = 0
            for j in range(self.users):
                term = self.levels[j] / (1 - self.levels[j] * point)
                first += term
                second += term * term
            first = 1 + self.cross_shape * first - m / (beta + point) - 1 / point
            second = self.cross_shape * second + m / (beta + point) ** 2 + 1 / point ** 2
            if first * first < SADDLE_ERROR * SADDLE_ERROR * second:
                break
            if first > 0:
                high = point
            else:
                low = point
            point -= first / second
            if not low < point < high:
                point = (low + high) / 2
        curvature[0] = second
        return point

    cdef void integrate(self, double beta, double mean) noexcept nogil:
        """Lays out nodes on t = c + w (sin α − sin(α − iu)) until their terms vanish.

        The angle α keeps |1 + t/β|^−m from growing, and w keeps the singularities at a distance.
        """
        cdef double curvature, m = self.shape
        self.residue = beta * mean > m
        cdef double centre = self.saddle(beta, mean, &curvature)
        cdef double angle = min(WIDEST_ANGLE, ANGLE_BY_SHAPE / sqrt(m)), spacing = angle * M_PI / 18
        cdef double back = CONTOUR_SCALE / sqrt(curvature), up = back * cos(angle) / sin(angle)
        cdef double rising, growth = exp(spacing), size = 1
        cdef double complex t, f, by_beta
        cdef double t_real[4]
        cdef double t_imag[4]
        cdef double complex tangents[4]
        cdef double values[12]
        cdef Index k
        self.count = 0
        self.sums[0] = self.sums[1] = self.sums[2] = 0
        while self.count < MAX_NODES and size > 1e-17 * fabs(self.sums[0]):
            rising = exp(self.count * spacing)
            for k in range(4):
                t_real[k] = centre - back * (rising - 1) ** 2 / (2 * rising)
                t_imag[k] = up * (rising - 1 / rising) / 2
                tangents[k] = number(-back * t_imag[k] / up, up * (rising + 1 / rising) / 2)
                rising *= growth
            simd.contour_values(
                self.levels, self.users, t_real, t_imag, m, self.cross_shape, beta, values
            )
            if self.count == 0:
                self.log_scale = values[0]
            for k in range(4):
                values[k] -= self.log_scale
            simd.exp(values, values, 4)
            for k in range(4):
                t = number(t_real[k], t_imag[k])
                size = values[k] * spacing * (M_1_PI if self.count else M_1_PI / 2)
                f = number(size * values[4 + k], size * values[8 + k]) * over(tangents[k], t)
                self.nodes[self.count] = Node(t.real, t.imag, f.real, f.imag)
                self.count += 1
                by_beta = self.by_log_beta(t, beta)
                self.sums[0] += f.imag
                self.sums[1] += (f * by_beta).imag
                self.sums[2] += (f * by_beta * (by_beta * (1 + 1 / m) - 1)).imag
            # The derivative by the noise has a further factor t.
            size *= 1 + t.imag

    cdef inline double complex by_log_beta(self, double complex t, double beta) noexcept nogil:
        """∂ψ / ∂ ln β."""
        return over(t, t + beta) * self.shape

    cdef void set_shares(self, Index user, double beta, double step) noexcept nogil:
        """Writes the user's shares, at a ln β that is a tiny step from the one integrated."""
        cdef Index k
        cdef double complex f
        cdef Node* node
        cdef double* shares = self.shares + user * self.width
        for k in range(self.count):
            node = self.nodes + k
            f = number(node.f_real, node.f_imag)
            f = f + f * self.by_log_beta(number(node.t_real, node.t_imag), beta) * step
            node.f_real, node.f_imag = f.real, f.imag
        simd.contour_shares(self.levels, <double*>self.nodes, self.count, shares, self.width)
        cdef double factor = self.cross_shape / (self.sums[1] + step * self.sums[2])
        simd.scale_rows(shares, &factor, shares, 1, self.width)

    cdef double measure_block(self, Index user) except? -1 nogil:
        # With g = ∂ψ/∂η: D Q = Im Σ f (g gᵀ + diag(g²) / m′), the noise having no diagonal term.
        # Scaling every level equals scaling β, which gives the sums over whole rows.
        cdef Index k, a, row = 0, width = self.detail_width
        cdef double beta = self.shape * self.sinr_per_snr[user], level
        cdef double complex t, f, by_beta, g, weighted
        self.integrate(beta, self.load_scales(user))
        memset(self.block_sums, 0, width * sizeof(double))
        for k in range(self.count):
            t = number(self.nodes[k].t_real, self.nodes[k].t_imag)
            f = number(self.nodes[k].f_real, self.nodes[k].f_imag) * (1 / self.sums[1])
            by_beta = self.by_log_beta(t, beta) - 1
            for a in range(self.detail):
                level = self.levels[self.chosen[a]]
                g = over(t * (self.cross_shape * level), 1 - t * level) if a else t
                weighted = f * g
                self.block_sums[a] += (weighted * by_beta).imag
                if a:
                    self.block[a * (width + 1)] += (weighted * g).imag / self.cross_shape
                self.left[row * width + a] = weighted.real
                self.right[row * width + a] = g.imag
                self.left[(row + 1) * width + a] = weighted.imag
                self.right[(row + 1) * width + a] = g.real
            row += 2
            if row == 2 * BATCH or k == self.count - 1:
                dense.add_gram(self.left, self.right, row, self.block, width, self.deadline)
                row = 0
        return self.sums[2] / self.sums[1] - 1
