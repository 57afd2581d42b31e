"""Counts each sample's iterations and seconds over all its methods, limits them, and logs them."""

cimport numpy as np
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY

np.import_array()


cdef class Monitor:
    """`counts` and `seconds` are by sample. A sample whose time is up has spent infinitely long.

    The `log` only watches. Its `iteration` is told the count, the method's name and the three
    figures of `record`, and its `stop` the sample and the reason.
    """

    def __init__(self, Deadline deadline not None, Index samples=1, most=None, log=None):
        cdef np.npy_intp count = samples
        self.deadline, self.log = deadline, log
        self.most = PY_SSIZE_T_MAX if most is None else min(most, PY_SSIZE_T_MAX)
        self.counts = np.PyArray_ZEROS(1, &count, np.NPY_INTP, 0)
        self.seconds = np.PyArray_ZEROS(1, &count, np.NPY_DOUBLE, 0)
        self.count_of = <Index*>np.PyArray_DATA(self.counts)
        self.seconds_of = <double*>np.PyArray_DATA(self.seconds)

    cdef void resume(self, Index sample) noexcept nogil:
        """Turns to a sample, with what is left of its limits."""
        self.iterations = self.count_of[sample]
        self.deadline.resume(self.seconds_of[sample])

    cdef int pause(self, Index sample, int stop) except -1 nogil:
        self.count_of[sample] = self.iterations
        self.seconds_of[sample] = INFINITY if stop == Stop.TIME_LIMIT else self.deadline.spent()
        if self.log is not None:
            with gil:
                self.log.stop(sample, stop)
        return 0

    cdef bint allows_step(self) noexcept nogil:
        """Counts an iteration, unless there have been enough."""
        if self.iterations >= self.most:
            return False
        self.iterations += 1
        return True

    cdef int record(
        self, const char* method, double objective, double error, double excess
    ) except -1 nogil:
        """`error` is the method's estimate of its relative gap, and `excess` of the limits."""
        if self.log is not None:
            with gil:
                self.log.iteration(self.iterations, method.decode(), objective, error, excess)
        return 0
