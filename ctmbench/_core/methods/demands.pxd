from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef class Demand(Arena):
    cdef LinkCurve curve
    cdef Rows weights
    cdef const double* weight
    cdef readonly bint eased
    cdef double* sinr
    cdef double* values

    cdef void load(self, Index sample) noexcept nogil
    cdef void set_level(self, double level) noexcept nogil
    cdef double level_at(self, const double* sinr) noexcept nogil
