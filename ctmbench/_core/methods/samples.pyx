"""The channels of a batch, which take their turns in one workspace."""

import numpy as np

cimport cython
cimport numpy as np

from ctmbench._core.channel.unscaled cimport UnscaledChannel
from ctmbench._core.runtime cimport Deadline, simd

from ctmbench._core.channel import build
from ctmbench._core.kkt import choice
from ctmbench.model.gains import SNR_RANGE

np.import_array()

cdef double LEAST_SNR = 1 / SNR_RANGE


@cython.final
cdef class Samples(Arena):
    """`channels` has one for each state. A large, known channel may be read `in_place`.

    Under fading, `stand_in` is a cheap, known channel with much the same optimum. In it only the
    wanted links fade, each to the level that it falls below as often as the outage limit allows.
    """

    def __init__(
        self, scaled, Deadline deadline not None, bint in_place=False, bint exact_hessian=False
    ):
        cdef Index state, users = scaled.count
        self.gains = Rows(scaled.gains, users * users)
        self.noise, self.caps = Rows(scaled.noise, users), Rows(scaled.caps, users)
        self.count, self.states, self.users = self.gains.last + 1, self.gains.last_state + 1, users
        outage, direct = scaled.outage, np.empty((self.states, users))
        if in_place and outage is None and users >= choice.UNSCALED_FROM:
            self.channels = [UnscaledChannel(direct[0], own, deadline) for own in scaled.gains[0]]
        else:
            cross = np.empty((self.states, users, users))
            self.cross = <double*>np.PyArray_DATA(cross)
            self.channels = build.channels_of(
                scaled.batch, scaled.users, outage, direct, cross, deadline, exact_hessian
            )
            if outage is not None:
                self.quantiles = Rows(build.quantiles(scaled.batch, outage), users)
                self.stand_in = StateChannel(direct[0], cross[0], deadline)
        self.each_channel = <PyObject**>self.reserve(self.states * sizeof(PyObject*))
        for state in range(self.states):
            self.each_channel[state] = <PyObject*>self.channels[state]

    cdef void load(self, Index sample) noexcept nogil:
        """Scales the gains to a noise and caps of 1."""
        cdef Index state, i, users = self.users
        cdef const double* gains
        cdef const double* noise = self.noise.of(sample)
        cdef const double* caps = self.caps.of(sample)
        cdef double* direct
        cdef double* factors
        cdef double* cross
        cdef PyObject* channel
        for state in range(self.states):
            channel, gains = self.each_channel[state], self.gains.in_state(sample, state)
            (<StateChannel>channel).load(sample)
            direct, factors = (<StateChannel>channel).direct, (<StateChannel>channel).factors
            for i in range(users):
                factors[i] = 1 / noise[i]
                direct[i] = max(gains[i * (users + 1)] * caps[i] * factors[i], LEAST_SNR)
            if self.cross:
                cross = self.cross + state * users * users
                simd.scale_both(gains, users, factors, caps, cross, users)
                for i in range(users):
                    cross[i * (users + 1)] = 0
            else:
                (<UnscaledChannel>channel).point_at(gains, noise, caps)
            if self.stand_in is not None:
                self.stand_in.load(sample)
                for i in range(users):
                    self.stand_in.direct[i] = direct[i] * self.quantiles.of(sample)[i]

    cdef object zeros(self, Index rows, Index columns, int kind):
        """An array `[sample]`, or `[sample][row][column]` if there are any columns."""
        cdef np.npy_intp[3] shape = [self.count, rows, columns]
        return np.PyArray_ZEROS(3 if columns else 1, shape, kind, 0)
