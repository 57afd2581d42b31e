"""The channels of all states, behind NumPy arrays, for solvers written in Python.

Arrays pass through NumPy's C interface: at 57 users, memoryviews would take a quarter of the time.
"""

cimport cython
cimport numpy as np
from libc.math cimport exp
from libc.string cimport memcmp, memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.fading cimport FadingChannel
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.runtime cimport Arena, simd
from ctmbench._core.simd.table cimport Index

np.import_array()


cdef np.ndarray empty(int axes, Index first, Index second, Index third=0):
    cdef np.npy_intp[3] shape = [first, second, third]
    return np.PyArray_EMPTY(axes, shape, np.NPY_DOUBLE, 0)


cdef inline double* numbers(np.ndarray array) noexcept:
    return <double*>np.PyArray_DATA(array)


@cython.final
cdef class Network(Arena):
    """Arrays that come in are read flat. `ctmbench.Channel` documents the methods.

    They describe sign × ln v, for the quantity v of the `curves` that they are given, one a state.
    """

    cdef list channels
    cdef Index states, users, width
    cdef bint placed
    cdef double* point
    cdef double* first
    cdef double* second
    cdef double* matrix

    def __init__(self, list channels):
        self.channels, self.states = channels, len(channels)
        cdef StateChannel first = channels[0]
        self.users, self.width = first.users, first.width
        self.point = self.doubles(self.states * self.users)
        self.first = self.doubles(self.width)
        self.second = self.doubles(self.width)

    cdef np.ndarray entries(self, values):
        cdef np.ndarray array = np.PyArray_FROM_OTF(
            values, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY | np.NPY_ARRAY_FORCECAST
        )
        if np.PyArray_SIZE(array) != self.states * self.users:
            raise ValueError(
                f"expected {self.states} × {self.users} values, [state][user], not {array.size}"
            )
        return array

    cdef StateChannel channel(self, Index state):
        if not self.placed:
            raise ValueError("call move_to(log_powers) first")
        return self.channels[state]

    cdef LinkCurve curve(self, list curves, Index state):
        cdef LinkCurve curve = curves[state]
        if curve.users != self.users:
            raise ValueError("the curve and the channel differ in size")
        cdef StateChannel channel = self.channel(state)
        curve.evaluate(channel.sinr, channel.powers, 0, self.width)
        return curve

    def move_to(self, log_powers):
        log_powers = self.entries(log_powers)
        cdef const double* point = numbers(log_powers)
        cdef Index state, size = self.users * sizeof(double)
        cdef StateChannel channel
        if self.placed and memcmp(point, self.point, self.states * size) == 0:
            return
        self.placed = False
        memcpy(self.point, point, self.states * size)
        for state, channel in enumerate(self.channels):
            memcpy(self.first, point + state * self.users, size)
            with nogil:
                channel.evaluate(self.first)
        self.placed = True

    def logs(self, list curves, double sign):
        result = empty(2, self.states, self.users)
        cdef double* out = numbers(result)
        cdef Index state, i
        for state in range(self.states):
            simd.log(self.curve(curves, state).values, self.first, self.width)
            for i in range(self.users):
                out[state * self.users + i] = sign * self.first[i]
        return result

    def gradient(self, list curves, weights):
        weights = self.entries(weights)
        cdef const double* weight = numbers(weights)
        result = empty(2, self.states, self.users)
        cdef double* out = numbers(result)
        cdef Index state, i
        cdef StateChannel channel
        cdef LinkCurve curve
        for state in range(self.states):
            channel, curve = self.channel(state), self.curve(curves, state)
            with nogil:
                for i in range(self.users):
                    self.first[i] = weight[state * self.users + i] * curve.slopes[i]
                channel.gradient(self.first, out + state * self.users)
        return result

    def jacobian(self, list curves, double sign):
        result = empty(3, self.states, self.users, self.users)
        cdef double* out = numbers(result)
        cdef Index state, i, users = self.users
        cdef StateChannel channel
        cdef LinkCurve curve
        for state in range(self.states):
            channel, curve = self.channel(state), self.curve(curves, state)
            with nogil:
                for i in range(users):
                    self.first[i] = sign * curve.slopes[i]
                channel.write_shares(self.first, out)
                for i in range(users):
                    out[i * (users + 1)] = -self.first[i]
            out += users * users
        return result

    def hessian(self, list curves, double sign, weights, outer):
        weights = self.entries(weights)
        cdef const double* weight = numbers(weights)
        cdef const double* square = NULL
        if outer is not None:
            outer = self.entries(outer)
            square = numbers(outer)
        result = empty(3, self.states, self.users, self.users)
        cdef double* out = numbers(result)
        cdef Index state, i
        cdef StateChannel channel
        cdef LinkCurve curve
        for state in range(self.states):
            channel, curve = self.channel(state), self.curve(curves, state)
            with nogil:
                for i in range(self.users):
                    self.first[i] = sign * weight[state * self.users + i]
                    self.second[i] = square[state * self.users + i] if square else 0
                channel.clear_hessian_weights()
                curve.add_hessian_weights(
                    self.first, self.second, channel.marginals, channel.curvatures
                )
                self.write_hessian(channel, out + state * self.users * self.users)
        return result

    cdef int write_hessian(self, StateChannel channel, double* out) except -1 nogil:
        cdef Index i, j, k, panel, users = self.users, width = self.width
        if not self.matrix:
            self.matrix = self.doubles(width * width)
        cdef const double* upper = self.matrix
        channel.hessian(self.matrix)
        for i in range(users):
            memcpy(out + i * (users + 1), upper + i * (width + 1), (users - i) * sizeof(double))
            for k in range(i - i % 4, i):
                out[i * users + k] = upper[k * width + i]
        # Four columns at a time, so that each visit to a row of out fills half a cache line.
        for panel in range(users // 4):
            i = 4 * panel
            for j in range(i + 4, users):
                for k in range(4):
                    out[j * users + i + k] = upper[(i + k) * width + j]
        return 0

    def reliability(self, log_sinr, log_powers):
        """Rows of ln Φ and its first two derivatives by the log target; then the shares there.

        Until the next `move_to`, `hessian` of ln SINR describes the level sets of Φ at this point.
        """
        cdef FadingChannel channel = self.channels[0]
        log_sinr = self.entries(log_sinr)
        cdef const double* targets = numbers(log_sinr)
        cdef Index i
        result = empty(2, self.users, 3)
        cdef double* out = numbers(result)
        self.placed = False
        memcpy(self.first, numbers(self.entries(log_powers)), self.users * sizeof(double))
        # No real point equals this one, so the next `move_to` evaluates afresh.
        memset(self.point, 0xff, self.users * sizeof(double))
        with nogil:
            simd.exp(self.first, channel.powers, self.width)
            for i in range(self.users):
                channel.deadline.check()
                channel.reliability(
                    i, exp(targets[i] - self.first[i]) / channel.direct[i], out + 3 * i
                )
        self.placed = True
        return result

    def mixed_derivatives(self, slopes):
        """After `reliability`: ∂² ln Φ_i / ∂s_i ∂x_j off the diagonal."""
        cdef FadingChannel channel = self.channel(0)
        slopes = self.entries(slopes)
        cdef const double* slope = numbers(slopes)
        cdef Index i
        result = empty(2, self.users, self.users)
        cdef double* out = numbers(result)
        with nogil:
            for i in range(self.users):
                channel.mixed_derivatives(i, slope[i], out + i * self.users)
        return result
