"""The vector kernels for any processor."""

include "build.pxi"
