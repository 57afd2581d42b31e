"""Newton's method on a stack of plain problems, in one workspace and one spell without the GIL."""

import numpy as np

from libc.math cimport M_LN2
from libc.string cimport memset

from ctmbench._core.balance cimport Balance
from ctmbench._core.channel cimport Channel
from ctmbench._core.newton cimport Newton
from ctmbench._core.runtime cimport Watch, simd
from ctmbench._core.vector_table cimport Index


def solve_stack(
    const double[:, :, ::1] gains, const double[:, ::1] noise, const double[:, ::1] caps,
    const double[:, ::1] weights, const double[:, ::1] bits, const double[:, ::1] bandwidth,
    double tolerance, Watch watch,
):
    """Takes the arrays of a `Stack`. Returns the powers, and each problem's number of Newton steps,
    which is −1 if they did not converge."""
    cdef Index k, i, count = gains.shape[0], users = gains.shape[1]
    cdef double[:, ::1] cross = np.empty((users, users))
    cdef Channel channel = Channel(noise[0], cross, noise[0], watch)
    cdef Balance cost = Balance(channel, weights[0], 1)
    cdef Newton newton = Newton(cost)
    powers, steps = np.empty((count, users)), np.empty(count, dtype=np.intp)
    cdef double[:, ::1] powers_out = powers
    cdef Index[::1] steps_out = steps
    with nogil:
        for k in range(count):
            for i in range(users):
                channel.factors[i] = 1 / noise[k, i]
                channel.constants[i] = bits[k, i] * M_LN2 / bandwidth[k, i]
                cost.weights[i] = weights[k, i]
            simd.scale_both(
                &gains[k, 0, 0], users, channel.factors, &caps[k, 0], &cross[0, 0], users
            )
            for i in range(users):
                channel.direct[i], cross[i, i] = cross[i, i], 0
            memset(newton.x, 0, users * sizeof(double))
            steps_out[k] = -1
            if newton.minimise(tolerance, False):
                steps_out[k] = newton.iterations
            for i in range(users):
                powers_out[k, i] = channel.powers[i] * caps[k, i]
    return powers, steps
