"""Newton steps on a known channel by conjugate gradients. Nothing the size of the gains is stored.

With y = W v, the Hessian's product is (Wᵀb) v + d (v − y) − Wᵀ (d (v − y) + b y). The recurrence is
that of Notay, "Flexible conjugate gradients" (2000).
"""

cimport cython
from libc.math cimport INFINITY

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.runtime cimport simd
from ctmbench._core.kkt.steps cimport Steps
from ctmbench._core.simd.table cimport Index

cdef enum:
    # From this size, a pass over the gains costs more than several over the strong links.
    LARGE = 400
    # Of each receiver, on average. More make the preconditioner cost as much as it saves.
    MOST_LINKS = 48
    # Only a guard. The step so far is still one of descent.
    MOST_PRODUCTS = 500

# A link is strong from this share. A lower one saves passes over the gains, and costs links.
cdef double STRONG_SHARE = 0.004
# The relative accuracy of a solve on the strong links. They are no closer to the whole than this.
cdef double ROUGH_ACCURACY = 0.05


cdef class Conjugate(Steps):
    """The iteration, preconditioned by a `rough` solver or else by the diagonal."""

    cdef Conjugate rough
    cdef double* diagonal
    cdef double* inverses
    cdef double* residual
    cdef double* smoothed
    cdef double* direction
    cdef double* image
    cdef double* sent
    cdef double* sums

    def __init__(self, StateChannel channel not None):
        if type(channel) is not StateChannel:
            raise TypeError("conjugate gradients need a known channel")
        self.channel = channel
        self.diagonal = self.doubles(channel.width)
        self.inverses = self.doubles(channel.width)
        self.residual = self.doubles(channel.width)
        self.smoothed = self.doubles(channel.width)
        self.direction = self.doubles(channel.width)
        self.image = self.doubles(channel.width)
        self.sent = self.doubles(channel.width)
        self.sums = self.doubles(channel.width)

    cdef int solve(
        self, const double* damping, const double* gradient, double accuracy, double* step
    ) except -1 nogil:
        cdef Index j
        self.prepare(damping, gradient)
        if self.rough is not None:
            self.rough.prepare(damping, gradient)
        cdef bint found = self.iterate(gradient, accuracy, step)
        for j in range(self.channel.users):
            step[j] = -step[j]
        return found

    cdef void prepare(self, const double* damping, const double* gradient) noexcept nogil:
        # The gradient is Wᵀb − b, and the Hessian's diagonal is roughly Wᵀb + d.
        cdef Index j
        for j in range(self.channel.users):
            self.diagonal[j] = self.inverses[j] = 0
            if damping[j] < INFINITY:
                self.diagonal[j] = max(0, gradient[j] + self.channel.marginals[j]) + damping[j]
                self.inverses[j] = 1 / (self.diagonal[j] + self.channel.curvatures[j])

    cdef int iterate(self, const double* target, double accuracy, double* out) except -1 nogil:
        """Solves H out = target for the users that are free. Returns 0 if it cannot begin."""
        cdef Index j, iteration, users = self.channel.users, width = self.channel.width
        cdef double* residual = self.residual
        cdef double* direction = self.direction
        cdef double* smoothed = self.smoothed
        cdef double size, enough = 0, curvature = 1, length, turn = 0
        for j in range(users):
            residual[j] = target[j]
            out[j] = direction[j] = 0
        for iteration in range(MOST_PRODUCTS):
            for j in range(users):
                smoothed[j] = residual[j] * self.inverses[j]
            size = simd.dot(residual, smoothed, width)
            if iteration == 0:
                enough = accuracy * accuracy * size
            if size <= enough:
                break
            if self.rough is not None:
                self.rough.iterate(residual, ROUGH_ACCURACY, smoothed)
            # This form of the recurrence bears a preconditioner that is not exactly linear.
            if iteration:
                turn = simd.dot(smoothed, self.image, width) / curvature
            for j in range(users):
                direction[j] = smoothed[j] - turn * direction[j]
            self.multiply()
            curvature = simd.dot(direction, self.image, width)
            if not 0 < curvature < INFINITY:
                return iteration > 0
            length = simd.dot(direction, residual, width) / curvature
            for j in range(users):
                out[j] += length * direction[j]
                residual[j] -= length * self.image[j]
        return 1

    cdef int multiply(self) except -1 nogil:
        """image = H direction."""
        cdef Index i
        self.channel.deadline.check()
        for i in range(self.channel.users):
            self.sent[i] = self.channel.powers[i] * self.direction[i]
            self.sums[i] = 0
        self.sweep()
        for i in range(self.channel.users):
            self.image[i] -= self.channel.powers[i] * self.sums[i]
        return 0

    cdef void sweep(self) noexcept nogil:
        """Adds crossᵀ `respond`(cross × sent) to sums."""

    @cython.final
    cdef inline double respond(self, Index user, double heard) noexcept nogil:
        """Writes the user's own part of the image, and returns what goes back along its row."""
        cdef double sinr_per_snr = self.channel.sinr_per_snr[user], y = heard * sinr_per_snr
        cdef double own = self.channel.curvatures[user] * (self.direction[user] - y)
        self.image[user] = own + self.diagonal[user] * self.direction[user]
        return sinr_per_snr * (own + self.channel.marginals[user] * y)


@cython.final
cdef class IterativeSteps(Conjugate):
    """On all the links."""

    def __init__(self, StateChannel channel not None):
        Conjugate.__init__(self, channel)
        if channel.users >= LARGE:
            self.rough = StrongLinks(channel)

    cdef void restart(self) noexcept nogil:
        if self.rough is not None:
            self.rough.restart()

    cdef void sweep(self) noexcept nogil:
        # Both products take a few rows at a time, so the gains are read from memory once.
        cdef Index i, first = 0, users = self.channel.users
        cdef Index rows = max(4, 4096 // users // 4 * 4)
        cdef const double* cross = self.channel.cross
        cdef double* heard = self.channel.factors
        while first < users:
            rows = min(rows, users - first)
            simd.multiply(cross + first * users, users, rows, users, self.sent, heard)
            for i in range(rows):
                heard[i] = self.respond(first + i, heard[i])
            simd.add_transposed(cross + first * users, users, rows, users, heard, self.sums)
            first += rows


@cython.final
cdef class StrongLinks(Conjugate):
    """On each receiver's few strong interferers, as they are at the first step."""

    cdef bint chosen
    cdef Index* ends
    cdef int* columns
    cdef double* gains

    def __init__(self, StateChannel channel not None):
        Conjugate.__init__(self, channel)
        self.ends = self.indices(channel.users + 1)
        self.columns = <int*>self.reserve(MOST_LINKS * channel.users * sizeof(int))
        self.gains = self.doubles(MOST_LINKS * channel.users)

    cdef void restart(self) noexcept nogil:
        self.chosen = False

    cdef void prepare(self, const double* damping, const double* gradient) noexcept nogil:
        Conjugate.prepare(self, damping, gradient)
        if not self.chosen:
            self.choose()

    cdef void choose(self) noexcept nogil:
        cdef Index i, j, count = 0, users = self.channel.users
        cdef const double* powers = self.channel.powers
        cdef const double* row
        cdef double least
        for i in range(users):
            row, least = self.channel.cross + i * users, STRONG_SHARE / self.channel.sinr_per_snr[i]
            for j in range(users):
                if row[j] * powers[j] > least and count < (i + 1) * MOST_LINKS:
                    self.columns[count], self.gains[count] = j, row[j]
                    count += 1
            self.ends[i + 1] = count
        self.chosen = True

    cdef void sweep(self) noexcept nogil:
        cdef Index i, k
        cdef double heard
        for i in range(self.channel.users):
            heard = 0
            for k in range(self.ends[i], self.ends[i + 1]):
                heard += self.gains[k] * self.sent[self.columns[k]]
            heard = self.respond(i, heard)
            for k in range(self.ends[i], self.ends[i + 1]):
                self.sums[self.columns[k]] += self.gains[k] * heard
