"""What every part of the core stands on: the vector build, memory, and a way to be stopped."""

import os
from importlib import import_module
from importlib.util import find_spec

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY

from ctmbench.errors import InputError


cdef extern from "simd/cpu.h":
    bint has_avx2()
    bint has_avx512()


cdef extern from *:
    """
    #if PY_VERSION_HEX >= 0x030d0000
    static double now(void) { PyTime_t t; PyTime_PerfCounterRaw(&t); return 1e-9 * t; }
    #else
    static double now(void) { return 1e-9 * _PyTime_GetPerfCounter(); }
    #endif
    """
    double now() nogil


# Seconds between looks for Ctrl-C. Each takes the GIL, and so may wait for another thread.
cdef double LOOK_INTERVAL = 0.05

VECTOR_BUILDS = tuple(
    name
    for name, runs in (("avx512", has_avx512()), ("avx2", has_avx2()), ("baseline", True))
    if runs and find_spec(f"ctmbench._core.simd.{name}")
)
VECTOR_BUILD = os.environ.get("CTMBENCH_VECTOR") or VECTOR_BUILDS[0]
if VECTOR_BUILD not in VECTOR_BUILDS:
    raise InputError(
        f"CTMBENCH_VECTOR is {VECTOR_BUILD!r}; this machine runs {', '.join(VECTOR_BUILDS)}"
    )
simd = (<Kernels*>PyCapsule_GetPointer(
    import_module(f"ctmbench._core.simd.{VECTOR_BUILD}").table, NULL
))[0]


cdef class Arena:
    """An object that owns zeroed, aligned buffers, and frees them when it goes."""

    def __dealloc__(self):
        cdef void* block
        while self.blocks:
            block = self.blocks
            self.blocks = (<void**>block)[0]
            PyMem_RawFree(block)

    cdef void* reserve(self, size_t size) except NULL nogil:
        # A block begins with a link to the one before it, and up to 64 bytes go to alignment.
        cdef void* block = PyMem_RawCalloc(size + 64, 1)
        if not block:
            with gil:
                raise MemoryError(f"the solver could not allocate {size} bytes")
        (<void**>block)[0] = self.blocks
        self.blocks = block
        return <void*>((<size_t>block + 64) & ~<size_t>63)

    cdef double* doubles(self, Index count) except NULL nogil:
        return <double*>self.reserve(count * sizeof(double))

    cdef Index* indices(self, Index count) except NULL nogil:
        return <Index*>self.reserve(count * sizeof(Index))

    cdef double* copy(self, const double[::1] values, double padding) except NULL:
        cdef Index j, count = values.shape[0]
        cdef double* result = self.doubles(padded(count))
        for j in range(padded(count)):
            result[j] = values[j] if j < count else padding
        return result


cdef class Deadline:
    """Lets a long computation without the GIL meet a time limit, Ctrl-C or a cancellation.

    The limit is for each of the samples, and all together have no longer than their sum.
    """

    def __init__(self, seconds=None, cancelled=None, Index samples=1):
        self.limit, self.began = INFINITY if seconds is None else seconds, now()
        self.end = self.last_end = self.began + self.limit * samples
        self.next_look = self.began + LOOK_INTERVAL
        self.cancelled = cancelled

    cdef void resume(self, double spent) noexcept nogil:
        """Turns to a sample that has had these seconds already."""
        if self.limit < INFINITY:
            self.began = now() - spent
            self.end = min(self.began + self.limit, self.last_end)

    cdef double spent(self) noexcept nogil:
        """By that sample, if there is a limit."""
        return now() - self.began if self.limit < INFINITY else 0

    cdef int check(self) except -1 nogil:
        cdef double time = now()
        if time > self.end:
            raise TimeoutError("the time limit was reached")
        if time > self.next_look:
            self.next_look = time + LOOK_INTERVAL
            with gil:
                PyErr_CheckSignals()
                if self.cancelled is not None and self.cancelled():
                    raise KeyboardInterrupt
        return 0
