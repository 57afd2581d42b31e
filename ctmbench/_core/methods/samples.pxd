from cpython.object cimport PyObject

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class Samples(Arena):
    cdef readonly Index count, states, users
    cdef readonly list channels
    cdef readonly StateChannel stand_in
    cdef PyObject** each_channel
    cdef Rows gains, noise, caps, quantiles
    cdef double* cross

    cdef void load(self, Index sample) noexcept nogil
    cdef object zeros(self, Index rows, Index columns, int kind)
