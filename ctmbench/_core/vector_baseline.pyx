"""The vector kernels for any processor."""

include "vector_build.pxi"
