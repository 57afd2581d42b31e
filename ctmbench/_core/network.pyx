"""The channels of all states, behind NumPy arrays, for solvers written in Python."""

import numpy as np

cimport cython
from libc.math cimport exp
from libc.string cimport memcmp, memcpy, memset

from ctmbench._core.channel cimport Channel
from ctmbench._core.fading cimport Fading
from ctmbench._core.runtime cimport Arena, simd
from ctmbench._core.vector_table cimport Index


@cython.final
cdef class Network(Arena):
    """Arrays that come in are flat, state after state. `ctmbench.Channel` documents the methods."""

    cdef list channels
    cdef Index states, users, width
    cdef bint placed
    cdef double* point
    cdef double* first
    cdef double* second
    cdef double* matrix

    def __init__(self, list channels):
        self.channels, self.states = channels, len(channels)
        if channels:
            self.users, self.width = (<Channel?>channels[0]).users, (<Channel>channels[0]).width
        self.point = self.doubles(self.states * self.users)
        self.first = self.doubles(self.width)
        self.second = self.doubles(self.width)

    cdef const double* entries(self, const double[::1] values) except NULL:
        if values.shape[0] != self.states * self.users:
            raise ValueError(
                f"expected {self.states} × {self.users} values, [state][user], "
                f"not {values.shape[0]}"
            )
        return &values[0]

    cdef Channel channel(self, Index state):
        if not self.placed:
            raise ValueError("call move_to(log_powers) first")
        return self.channels[state]

    def move_to(self, const double[::1] log_powers):
        cdef const double* point = self.entries(log_powers)
        cdef Index state, size = self.users * sizeof(double)
        cdef Channel channel
        if self.placed and memcmp(point, self.point, self.states * size) == 0:
            return
        self.placed = False
        memcpy(self.point, point, self.states * size)
        for state, channel in enumerate(self.channels):
            memcpy(self.first, point + state * self.users, size)
            with nogil:
                channel.evaluate(self.first)
        self.placed = True

    def logs(self, bint of_times):
        """ln T or ln SINR."""
        result = np.empty((self.states, self.users))
        cdef double[:, ::1] out = result
        cdef Index state
        cdef Channel channel
        for state in range(self.states):
            channel = self.channel(state)
            simd.log(channel.times if of_times else channel.sinr, self.first, self.width)
            memcpy(&out[state, 0], self.first, self.users * sizeof(double))
        return result

    def gradient(self, const double[::1] weights):
        cdef const double* source = self.entries(weights)
        result = np.empty((self.states, self.users))
        cdef double[:, ::1] out = result
        cdef Index state
        cdef Channel channel
        for state in range(self.states):
            channel = self.channel(state)
            with nogil:
                channel.gradient(source + state * self.users, &out[state, 0])
        return result

    def jacobian(self, bint of_times):
        result = np.empty((self.states, self.users, self.users))
        cdef double[:, :, ::1] out = result
        cdef Index state, i, j, users = self.users
        cdef Channel channel
        cdef double* shares
        cdef double* row
        cdef double factor
        for state in range(self.states):
            channel = self.channel(state)
            with nogil:
                shares = channel.share_matrix()
                for i in range(users):
                    factor, row = channel.slopes[i] if of_times else -1, &out[state, i, 0]
                    for j in range(users):
                        row[j] = factor * shares[i * self.width + j]
                    row[i] = -factor
        return result

    def hessian(self, const double[::1] weights, const double[::1] outer, bint of_times):
        cdef const double* weight = self.entries(weights)
        cdef const double* square = NULL
        if outer is not None:
            square = self.entries(outer)
        result = np.empty((self.states, self.users, self.users))
        cdef double[:, :, ::1] out = result
        cdef Index state, i
        cdef Channel channel
        for state in range(self.states):
            channel = self.channel(state)
            with nogil:
                for i in range(self.users):
                    self.first[i] = weight[state * self.users + i]
                    self.second[i] = square[state * self.users + i] if square else 0
                if of_times:
                    channel.weigh(self.first, self.second)
                else:
                    for i in range(self.users):
                        channel.pulls[i], channel.stiffness[i] = -self.first[i], self.second[i]
                self.write_hessian(channel, &out[state, 0, 0])
        return result

    cdef int write_hessian(self, Channel channel, double* out) except -1 nogil:
        cdef Index i, j, users = self.users
        if not self.matrix:
            self.matrix = self.doubles(self.width * self.width)
        channel.hessian(self.matrix)
        for i in range(users):
            for j in range(i, users):
                out[i * users + j] = out[j * users + i] = self.matrix[i * self.width + j]
        return 0

    def reliability(self, const double[::1] log_sinr, const double[::1] log_powers):
        """Rows of ln Φ and its first two derivatives by the log target; then the shares there.

        Until the next `move_to`, `hessian` of ln SINR describes the level sets of Φ at this point.
        """
        cdef Fading channel = self.channels[0]
        cdef const double* targets = self.entries(log_sinr)
        cdef Index i
        result = np.empty((self.users, 3))
        cdef double[:, ::1] out = result
        self.placed = False
        memcpy(self.first, self.entries(log_powers), self.users * sizeof(double))
        # No real point equals this one, so the next `move_to` evaluates afresh.
        memset(self.point, 0xff, self.users * sizeof(double))
        with nogil:
            simd.exp(self.first, channel.powers, self.width)
            for i in range(self.users):
                channel.watch.check()
                channel.reliability(
                    i, exp(targets[i] - self.first[i]) / channel.direct[i], &out[i, 0]
                )
        self.placed = True
        return result

    def mixed_derivatives(self, const double[::1] slopes):
        """After `reliability`: ∂² ln Φ_i / ∂s_i ∂x_j off the diagonal."""
        cdef Fading channel = self.channel(0)
        cdef const double* slope = self.entries(slopes)
        cdef Index i
        result = np.empty((self.users, self.users))
        cdef double[:, ::1] out = result
        with nogil:
            for i in range(self.users):
                channel.mixed_derivatives(i, slope[i], &out[i, 0])
        return result
