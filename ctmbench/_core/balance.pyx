"""The cost ‖weights × T‖_p on one channel, and a cheap fixed-point iteration towards its minimum.

The gradient of the log cost is pressure − pull: what a user's power does to the others, less what
it does for the user. They balance at the optimum for every user below its cap.
"""

from libc.math cimport log

from ctmbench._core.runtime cimport simd

cdef enum:
    # From this many users, the gains no longer fit in a core's own cache.
    UNCACHED = 400


cdef class Balance(Arena):
    def __init__(self, Channel channel not None, const double[::1] weights, double order):
        if weights.shape[0] != channel.users:
            raise ValueError("the weights and the channel differ in size")
        self.channel, self.order = channel, order
        self.fused = order == 1 and type(channel) is Channel and channel.users >= UNCACHED
        self.weights = self.copy(weights, 0)
        self.portions = self.doubles(channel.width)
        self.pressures = self.doubles(channel.width)
        self.ratios = self.doubles(channel.width)

    cdef double measure(self, const double* x) except? -1 nogil:
        """Returns the log cost at x, and sets `portions` to its derivatives by each ln T."""
        cdef Index i, users = self.channel.users, width = self.channel.width
        cdef double* portions = self.portions
        cdef double peak = 0, whole = 0
        if self.fused:
            self.channel.evaluate_and_press(x, self.weights, self.pressures)
        else:
            self.channel.evaluate(x)
        for i in range(users):
            portions[i] = self.weights[i] * self.channel.times[i]
        if self.order != 1:
            simd.log(portions, portions, width)
            peak = largest(portions, users)
            for i in range(users):
                portions[i] = max(self.order * (portions[i] - peak), -300)
            simd.exp(portions, portions, width)
        for i in range(users):
            whole += portions[i]
        cdef double inverse = 1 / whole
        for i in range(users):
            portions[i] *= inverse
        if self.fused:
            for i in range(users):
                self.pressures[i] *= inverse
        return peak + log(whole) / self.order

    cdef void press(self) noexcept nogil:
        """Sets `pressures` and the channel's `pulls` at the point last measured."""
        cdef Index i
        for i in range(self.channel.users):
            self.channel.pulls[i] = self.portions[i] * self.channel.slopes[i]
        if not self.fused:
            self.channel.spread(self.channel.pulls, self.pressures)

    cdef int relax(self, double* x) except -1 nogil:
        """Moves each log power by part of ln(pull / pressure), within x ≤ 0.

        Newton's method gains only a factor e per step on a far-off exponential; this does not
        mind the distance, and costs two matrix-vector products a round.
        """
        cdef Index i, _, users = self.channel.users
        cdef double rate = 0.5 / self.order
        for _ in range(6):
            self.measure(x)
            self.press()
            for i in range(users):
                self.ratios[i] = (self.channel.pulls[i] + 1e-200) / (self.pressures[i] + 1e-200)
            simd.log(self.ratios, self.ratios, self.channel.width)
            for i in range(users):
                x[i] = min(0, x[i] + max(-8, rate * self.ratios[i]))
        return 0

    def improve(self, double[::1] log_powers):
        """`relax`, in place."""
        cdef Index i
        cdef double* x = self.copy(log_powers, 0)
        with nogil:
            self.relax(x)
        for i in range(self.channel.users):
            log_powers[i] = x[i]
