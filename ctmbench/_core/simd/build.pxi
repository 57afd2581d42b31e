# One build of the vector kernels. Each .pyx file here compiles this with its own flags.

from cpython.pycapsule cimport PyCapsule_New

from ctmbench._core.simd.table cimport MILLS_TERMS, Index, Kernels

include "functions.pxi"
include "matrices.pxi"
include "lanes.pxi"
include "fading.pxi"

cdef Kernels kernels = Kernels(
    exp=exp_all,
    log=log_all,
    completion_times=completion_times,
    solve_small=solve_small,
    dot=dot,
    multiply=multiply,
    add_transposed=add_transposed,
    list_above=list_above,
    scale_both=scale_both,
    scale_rows=scale_rows,
    add_scaled_rows=add_scaled_rows,
    add_gram=add_gram,
    factor=factor,
    forward=forward,
    substitute=substitute,
    gauss_jordan=gauss_jordan,
    rayleigh_excess=rayleigh_excess,
    rayleigh_shares=rayleigh_shares,
    contour_values=contour_values,
    contour_shares=contour_shares,
    normal_tail=normal_tail,
)
table = PyCapsule_New(&kernels, NULL, NULL)
