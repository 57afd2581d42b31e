"""What every convex method is: a run over a batch, in one workspace and without the GIL."""

import numpy as np

cimport numpy as np
from libc.math cimport isnan
from libc.string cimport memcpy, memset

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.methods.small cimport SideBySide
from ctmbench._core.runtime cimport padded, simd

np.import_array()


cdef class BatchMethod(Arena):
    """After `run`, it has each sample's `powers`, in their own units, and its reason to stop."""

    def run(
        self, double tolerance, const Index[::1] places=None, start=None, SideBySide first=None
    ):
        """`places` are the samples' numbers for the monitor, unless they count from 0.

        `start` is log powers, with NaN for a sample that has none. The method takes the samples
        that `first` leaves.
        """
        cdef Samples samples = self.samples
        cdef Index k = 0, place = 0
        cdef int stop
        if places is not None and places.shape[0] != samples.count:
            raise ValueError("the batch's arrays differ in size")
        self.start = None if start is None else Rows(start, samples.users)
        self.powers = samples.zeros(samples.states, samples.users, np.NPY_DOUBLE)
        self.stops = samples.zeros(0, 0, np.NPY_INTP)
        cdef double* powers = <double*>np.PyArray_DATA(self.powers)
        cdef Index* stops = <Index*>np.PyArray_DATA(self.stops)
        while k < samples.count:
            try:
                with nogil:
                    if first is not None and not k:
                        first.run(tolerance, self.start, powers)
                    while k < samples.count:
                        place = k if places is None else places[k]
                        self.monitor.resume(place)
                        stop = Stop.STALLED if first is None else first.report(k)
                        if stop == Stop.STALLED:
                            samples.load(k)
                            self.is_solving = True
                            stop = self.solve(k, tolerance)
                            self.is_solving = False
                            self.write_powers(k, powers)
                        self.monitor.pause(place, stop)
                        stops[k] = stop
                        k += 1
            except TimeoutError:
                self.is_solving = False
                self.write_powers(k, powers)
                self.monitor.pause(place, Stop.TIME_LIMIT)
                stops[k] = Stop.TIME_LIMIT
                k += 1

    def log_powers(self):
        """For the log: the log powers of the sample in hand, `[state][user]`, if there is one."""
        cdef Index users = self.samples.users, width = padded(users)
        if self.is_solving:
            rows = <double[:self.samples.states, :width]><double*>self.best()
            return np.asarray(rows)[:, :users].copy()

    cdef double* new_array(self, list owner, Index rows, Index columns) except NULL:
        """Appends zeros for a result of each sample to the list."""
        owner.append(self.samples.zeros(rows, columns, np.NPY_DOUBLE))
        return <double*>np.PyArray_DATA(owner[len(owner) - 1])

    cdef bint take_start(self, Index sample, double* x) noexcept nogil:
        """Sets x to the sample's start, and returns whether it has one. If not, to full power."""
        cdef Index state, users = self.samples.users, width = padded(users)
        memset(x, 0, self.samples.states * width * sizeof(double))
        if self.start is None or isnan(self.start.of(sample)[0]):
            return False
        for state in range(self.samples.states):
            memcpy(x + state * width, self.start.in_state(sample, state), users * sizeof(double))
        return True

    cdef void write_powers(self, Index sample, double* powers) noexcept nogil:
        cdef Index state, i, users = self.samples.users, width = padded(users)
        cdef const double* caps = self.samples.caps.of(sample)
        cdef double* fractions = (<StateChannel>self.samples.each_channel[0]).sent
        for state in range(self.samples.states):
            simd.exp(self.best() + state * width, fractions, width)
            for i in range(users):
                powers[(sample * self.samples.states + state) * users + i] = fractions[i] * caps[i]

    cdef int solve(self, Index sample, double tolerance) except -1 nogil:
        """Loads the rest of the sample, whose channels are loaded. Returns why it stopped."""
        raise NotImplementedError

    cdef const double* best(self) noexcept nogil:
        """The log powers so far, `[state][padded user]`, also after an interruption."""
        return NULL
