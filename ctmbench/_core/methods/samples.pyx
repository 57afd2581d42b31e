"""The known channels of a batch, which take their turns in one workspace."""

import numpy as np

cimport cython
cimport numpy as np

from ctmbench._core.channel.unscaled cimport UnscaledChannel
from ctmbench._core.runtime cimport Deadline, simd

from ctmbench._core.kkt import choice

np.import_array()


@cython.final
cdef class Rows:
    """A key's values: a row of this size for each sample, or one that they all share."""

    def __init__(self, values, Index size, Index samples):
        cdef np.ndarray array = np.PyArray_FROM_OTF(values, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
        if np.PyArray_SIZE(array) != size and np.PyArray_SIZE(array) != samples * size:
            raise ValueError("the batch's arrays differ in size")
        self.owner, self.first = array, <double*>np.PyArray_DATA(array)
        self.step = size if np.PyArray_SIZE(array) > size else 0


@cython.final
cdef class Samples:
    """`problems` is a batch or one problem."""

    def __init__(self, problems, Deadline deadline not None):
        cdef Index users = problems.users
        self.users, self.count = users, problems.gains.size // (users * users)
        self.gains = Rows(problems.gains, users * users, self.count)
        self.noise = Rows(problems.noise, users, self.count)
        self.caps = Rows(problems.max_power, users, self.count)
        if users < choice.UNSCALED_FROM:
            cross = np.empty((users, users))
            self.cross = <double*>np.PyArray_DATA(cross)
            self.channel = StateChannel(np.empty(users), cross, deadline)
        else:
            first = self.gains.owner.reshape(-1, users)[:users]
            self.channel = UnscaledChannel(np.empty(users), first, deadline)

    cdef void load(self, Index sample) noexcept nogil:
        cdef Index i, users = self.users
        cdef const double* gains = self.gains.of(sample)
        cdef const double* noise = self.noise.of(sample)
        cdef const double* caps = self.caps.of(sample)
        cdef double* factors = self.channel.factors
        for i in range(users):
            factors[i] = 1 / noise[i]
            self.channel.direct[i] = gains[i * (users + 1)] * caps[i] * factors[i]
        if not self.cross:
            (<UnscaledChannel>self.channel).point_at(gains, noise, caps)
            return
        simd.scale_both(gains, users, factors, caps, self.cross, users)
        for i in range(users):
            self.cross[i * (users + 1)] = 0

    cdef object zeros(self, Index columns, int kind):
        """An array with the batch's axis, if it has one, and then any columns."""
        cdef np.npy_intp shape[2]
        cdef bint stacked = np.PyArray_NDIM(self.gains.owner) > 2
        shape[0], shape[1] = self.count, columns
        return np.PyArray_ZEROS(stacked + (columns > 0), shape + (not stacked), kind, 0)


def self_ratios(problems):
    """Of each user's self-interference to its wanted signal, or None if there is none."""
    if "self_interference" not in problems.features:
        return None
    with np.errstate(all="ignore"):
        return problems.self_interference / problems.gains.diagonal(0, -2, -1)
