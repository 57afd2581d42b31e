"""Runs a method on each known channel of a batch, in one workspace and without the GIL."""

import numpy as np

cimport cython
cimport numpy as np
from libc.string cimport memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.methods.monitor cimport Monitor, Stop
from ctmbench._core.methods.newton cimport Newton
from ctmbench._core.methods.objective cimport SmoothObjective
from ctmbench._core.runtime cimport Deadline, simd
from ctmbench._core.simd.table cimport Index

from ctmbench._core.channel.build import CURVES

np.import_array()


cdef struct Rows:
    # A key's values. The step from one sample's to the next is 0 if they all share them.
    const double* first
    Index step


cdef inline const double* row(Rows rows, Index sample) noexcept nogil:
    return rows.first + sample * rows.step


@cython.final
cdef class Samples:
    """Scales one sample after another into the same channel and curve."""

    cdef list owned
    cdef Index count, users
    cdef Rows gains, noise, caps, weights, constants, self_gains
    cdef double* cross
    cdef StateChannel channel
    cdef LinkCurve curve
    cdef object blank

    def __init__(self, problems, Deadline deadline):
        cdef Index users = problems.users
        self.owned, self.users = [], users
        self.count = problems.gains.size // (users * users)
        self.gains = self.rows(problems.gains, users * users)
        self.noise = self.rows(problems.noise, users)
        self.caps = self.rows(problems.max_power, users)
        self.weights = self.rows(problems.weights, users)
        self.self_gains = self.rows(problems.self_interference, users)
        self.blank, cross = np.empty(users), np.empty((users, users))
        self.cross = <double*>np.PyArray_DATA(cross)
        self.channel = StateChannel(self.blank, cross, deadline)
        curve, constants = CURVES[problems.cost.quantity]
        self.constants = self.rows(constants(problems), users)
        self.curve = curve(
            self.blank, self.blank if "self_interference" in problems.features else None
        )

    cdef Rows rows(self, values, Index size) except *:
        cdef np.ndarray array = np.PyArray_FROM_OTF(values, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
        if np.PyArray_SIZE(array) not in (size, self.count * size):
            raise ValueError("the batch's arrays differ in size")
        self.owned.append(array)
        return Rows(<double*>np.PyArray_DATA(array), size if np.PyArray_SIZE(array) > size else 0)

    cdef np.ndarray zeros(self, int user_axes, int kind):
        """An array with the batch's axis, if it has one, and perhaps an axis of users."""
        cdef np.ndarray gains = self.owned[0]
        cdef int axes = np.PyArray_NDIM(gains) - 2 + user_axes
        return np.PyArray_ZEROS(axes, np.PyArray_DIMS(gains), kind, 0)

    cdef bint load(self, Index sample) noexcept nogil:
        """Returns whether every user has a weight."""
        cdef Index i, users = self.users
        cdef const double* gains = row(self.gains, sample)
        cdef bint everyone = True
        for i in range(users):
            self.channel.factors[i] = 1 / row(self.noise, sample)[i]
            everyone &= row(self.weights, sample)[i] > 0
        simd.scale_both(
            gains, users, self.channel.factors, row(self.caps, sample), self.cross, users
        )
        for i in range(users):
            self.channel.direct[i], self.cross[i * (users + 1)] = self.cross[i * (users + 1)], 0
        memcpy(self.curve.constants, row(self.constants, sample), users * sizeof(double))
        if self.curve.self_ratios:
            for i in range(users):
                self.curve.self_ratios[i] = row(self.self_gains, sample)[i] / gains[i * (users + 1)]
        return everyone


def newton_on_each(problems, double order, double tolerance, Deadline deadline, Monitor monitor):
    """Returns each problem's powers and iterations, and whether it converged."""
    cdef Samples samples = Samples(problems, deadline)
    cdef Index k, i, users = samples.users
    cdef SmoothObjective cost = SmoothObjective(
        samples.channel, samples.curve, samples.blank, order
    )
    cdef Newton newton = Newton(cost, monitor)
    cdef int stop
    powers = samples.zeros(1, np.NPY_DOUBLE)
    steps, settled = samples.zeros(0, np.NPY_INTP), samples.zeros(0, np.NPY_BOOL)
    cdef double* powers_out = <double*>np.PyArray_DATA(powers)
    cdef Index* steps_out = <Index*>np.PyArray_DATA(steps)
    cdef np.npy_bool* settled_out = <np.npy_bool*>np.PyArray_DATA(settled)
    with nogil:
        for k in range(samples.count):
            monitor.iterations = 0
            if samples.load(k):
                memcpy(cost.weights, row(samples.weights, k), users * sizeof(double))
                memset(newton.x, 0, users * sizeof(double))
                stop = newton.minimise(tolerance, False)
                settled_out[k] = stop == Stop.CONVERGED or stop == Stop.ROUNDING_REACHED
                for i in range(users):
                    powers_out[k * users + i] = samples.channel.powers[i] * row(samples.caps, k)[i]
            steps_out[k] = monitor.iterations
    return powers, steps, settled
