"""What the fading laws share. Each finds the SINR target at which a user meets its outage limit.

All of them have −∇²s_i = B_i − V_i W_iᵀ − W_i V_iᵀ + κ_i W_i W_iᵀ, with a sparse B_i. The rows V_i
are the `mixed` derivatives, and the numbers κ_i the `outer_weights`.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ctmbench._core.channel.state cimport cached_rows
from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport Deadline, padded, simd

cdef enum:
    # The links into each receiver whose joint curvature is kept. The work grows as its square.
    DETAIL = 16

# The relative change of a power at which that curvature is measured again. Less saves no steps.
cdef double MOVED = 0.02


cdef class FadingChannel(StateChannel):
    def __init__(self, direct, cross, Deadline deadline, const double[::1] outage):
        StateChannel.__init__(self, direct, cross, deadline)
        if outage.shape[0] != self.users:
            raise ValueError("the channel's arrays differ in size")
        self.outage = self.copy(outage, 0.5)
        self.levels = self.doubles(self.width)
        self.outer_weights = self.doubles(self.width)
        self.shares = self.doubles(self.users * self.width)
        self.mixed = self.doubles(self.users * self.width)

    cdef double load_levels(self, Index user) noexcept nogil:
        """Sets `levels` to the mean interference from each link. Returns their sum with noise."""
        cdef Index j
        cdef const double* gains = self.cross + user * self.users
        for j in range(self.users):
            self.levels[j] = gains[j]
        cdef double whole = 1 + simd.dot(self.levels, self.powers, self.width)
        for j in range(self.users):
            self.levels[j] *= self.powers[j]
        return whole

    cdef double* share_matrix(self) except NULL nogil:
        return self.shares

    cdef void write_shares(self, const double* scales, double* out) noexcept nogil:
        cdef Index i, j, users = self.users
        cdef double scale
        for i in range(users):
            scale = scales[i]
            for j in range(users):
                out[i * users + j] = scale * self.shares[i * self.width + j]

    cdef void product(self, const double* step, double* out) noexcept nogil:
        simd.multiply(self.shares, self.width, self.users, self.users, step, out)

    cdef void transposed_product(self, const double* marginals, double* out) noexcept nogil:
        memset(out, 0, self.users * sizeof(double))
        simd.add_transposed(self.shares, self.width, self.users, self.users, marginals, out)

    cdef void fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) noexcept nogil:
        cdef Index i, first = 0, users = self.users, rows = cached_rows(users)
        cdef const double* panel
        memset(out, 0, users * sizeof(double))
        while first < users:
            rows, panel = min(rows, users - first), self.shares + first * self.width
            simd.multiply(panel, self.width, rows, users, step, heard + first)
            for i in range(first, first + rows):
                self.factors[i] = scales[i] * heard[i] + offsets[i]
            simd.add_transposed(panel, self.width, rows, users, self.factors + first, out)
            first += rows

    cdef double share(self, Index receiver, Index transmitter) noexcept nogil:
        return self.shares[receiver * self.width + transmitter]

    cdef Index list_interferers(self, Index receiver, double least, int* out) noexcept nogil:
        cdef Index j, count = 0
        cdef const double* shares = self.shares + receiver * self.width
        for j in range(self.users):
            if shares[j] > least:
                out[count] = j
                count += 1
        return count

    cdef int add_curvature(self, double* out) except -1 nogil:
        cdef Index i, users = self.users, width = self.width
        self.add_own_curvature(out)
        for i in range(users):
            self.factors[i] = -self.marginals[i]
        simd.scale_rows(self.shares, self.factors, self.scratch, users, width)
        dense.add_gram(self.mixed, self.scratch, users, out, width, self.deadline)
        simd.scale_rows(self.mixed, self.factors, self.scratch, users, width)
        for i in range(users):
            self.factors[i] = self.curvatures[i] + self.marginals[i] * self.outer_weights[i]
        simd.add_scaled_rows(self.shares, self.factors, self.scratch, users, width)
        return 0

    cdef int add_own_curvature(self, double* out) except -1 nogil:
        """Adds Σ b_i B_i to out, and leaves `mixed` and `outer_weights` up to date."""
        raise NotImplementedError

    cdef int reliability(self, Index user, double sinr_per_snr, double* out) except -1 nogil:
        """At the target sinr_per_snr × direct × power, whatever its outage: writes ln Φ and its
        first two derivatives by the log target, and sets the shares as if that were the root."""
        raise NotImplementedError

    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil:
        """After `reliability`, which gave this slope: ∂² ln Φ / ∂s ∂x_j for every interferer j."""
        raise NotImplementedError


cdef class QuadratureChannel(FadingChannel):
    """A law whose outage O is an integral, and has a dense Hessian for every user.

    Let η be the log levels of a receiver's links, with the noise in the user's own place, and
    D = Σ ∂O/∂η. Then ∇²O / D = diag(W) + Q. Along a step, η moves by δx − W·δx, so only the
    centred part of Q counts. It is of second order in the shares, so Newton's method loses little
    if it is not `exact`: then it is kept for the largest shares only, which leaves the Hessian
    positive semidefinite, and is measured again only when the powers have moved.
    """

    cdef int choose_detail(self, bint exact) except -1:
        self.exact = exact or self.users <= DETAIL
        self.detail = self.users if self.exact else DETAIL
        cdef Index copies = 1 if self.exact else self.users
        self.detail_width = padded(self.detail)
        self.chosen = self.kept_links = self.indices(copies * self.detail)
        self.block = self.kept_blocks = self.doubles(copies * self.detail_width * self.detail_width)
        self.block_sums = self.doubles(self.detail_width)
        self.kept_powers = self.doubles(self.users)
        return 0

    cdef void choose_links(self, Index user) noexcept nogil:
        """Lists in `chosen` the noise, then the interferers with the largest shares."""
        cdef Index j, place, count = 1
        cdef const double* shares = self.shares + user * self.width
        self.chosen[0] = user
        for j in range(self.users):
            if j == user:
                continue
            place = count
            count = min(count + 1, self.detail)
            while place > 1 and shares[self.chosen[place - 1]] < shares[j]:
                if place < count:
                    self.chosen[place] = self.chosen[place - 1]
                place -= 1
            if place < count:
                self.chosen[place] = j

    cdef double measure_block(self, Index user) except? -1 nogil:
        """Adds Q on the chosen links to `block`'s upper triangle, writes their whole rows' sums to
        `block_sums`, and returns the sum of all of Q."""
        raise NotImplementedError

    cdef int centre_block(self, Index user) except -1 nogil:
        """Fills `chosen`, and `block` with the centred Q."""
        cdef Index a, b, j, width = self.detail_width
        cdef const double* shares = self.shares + user * self.width
        cdef double whole, first, second, noise_share = 1
        for j in range(self.users):
            noise_share -= shares[j]
        self.choose_links(user)
        memset(self.block, 0, width * width * sizeof(double))
        whole = self.measure_block(user)
        for a in range(self.detail):
            first = shares[self.chosen[a]] if a else noise_share
            for b in range(a, self.detail):
                second = shares[self.chosen[b]] if b else noise_share
                self.block[a * width + b] += (
                    (whole * first - self.block_sums[a]) * second - first * self.block_sums[b]
                )
        return self.deadline.check()

    cdef bint has_moved(self) noexcept nogil:
        """Whether a power has changed by `MOVED` since the last time that this was so."""
        cdef Index j
        for j in range(self.users):
            if fabs(self.powers[j] - self.kept_powers[j]) > MOVED * self.powers[j]:
                memcpy(self.kept_powers, self.powers, self.users * sizeof(double))
                return True
        return False

    cdef int add_own_curvature(self, double* out) except -1 nogil:
        cdef Index i, a, b, j, k, width = self.width
        cdef bint stale = self.exact or self.has_moved()
        cdef double entry
        self.transposed_product(self.marginals, self.factors)
        memcpy(self.mixed, self.shares, self.users * width * sizeof(double))
        for i in range(self.users):
            out[i * (width + 1)] += self.factors[i]
            self.outer_weights[i] = 1
            if not self.exact:
                self.chosen = self.kept_links + i * self.detail
                self.block = self.kept_blocks + i * self.detail_width * self.detail_width
            if stale:
                self.centre_block(i)
            for a in range(self.detail):
                for b in range(a, self.detail):
                    j, k = self.chosen[a], self.chosen[b]
                    entry = self.block[a * self.detail_width + b]
                    self.outer_weights[i] += entry if a == b else 2 * entry
                    if a:
                        self.mixed[i * width + j] += entry
                        out[min(j, k) * width + max(j, k)] += self.marginals[i] * entry
                    if b != a:
                        self.mixed[i * width + k] += entry
        return 0

    cdef int mixed_derivatives(self, Index user, double slope, double* out) except -1 nogil:
        cdef Index a, j
        for j in range(self.users):
            out[j] = slope * (1 - slope) * self.shares[user * self.width + j]
        self.choose_links(user)
        self.measure_block(user)
        for a in range(1, self.detail):
            out[self.chosen[a]] += slope * self.block_sums[a]
        return 0
