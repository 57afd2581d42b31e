"""The AVX2 build, but with eight small networks to a vector."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New

from ctmbench._core.simd.table cimport Index, Kernels

from ctmbench._core.simd import avx2

include "functions.pxi"
include "lanes.pxi"

cdef Kernels kernels = (<Kernels*>PyCapsule_GetPointer(avx2.table, NULL))[0]
kernels.solve_small = solve_small
table = PyCapsule_New(&kernels, NULL, NULL)
