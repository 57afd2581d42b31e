"""Counts the iterations of all the methods that one solve runs, limits them, and logs them."""

from cpython.pyport cimport PY_SSIZE_T_MAX


cdef class Monitor:
    """`log` takes the iteration, the method's name, and the three figures of `record`."""

    def __init__(self, most=None, log=None):
        self.most = PY_SSIZE_T_MAX if most is None else min(most, PY_SSIZE_T_MAX)
        self.log = log

    @property
    def is_spent(self):
        """Whether no iteration is left."""
        return self.iterations >= self.most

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
                self.log(self.iterations, method.decode(), objective, error, excess)
        return 0
