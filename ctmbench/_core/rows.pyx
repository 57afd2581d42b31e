"""How the core reads a batch. Each part of a solver is built once, and loads sample by sample."""

cimport cython
cimport numpy as np

np.import_array()


@cython.final
cdef class Rows:
    """Values `[sample][state]...`, where an axis of length 1 serves all; or a single row.

    A row must have the `size`, if one is given.
    """

    def __init__(self, values, Index size=-1):
        cdef np.ndarray array = np.PyArray_FROM_OTF(values, np.NPY_DOUBLE, np.NPY_ARRAY_IN_ARRAY)
        if not np.PyArray_SIZE(array):
            raise ValueError("the batch has an empty array")
        if np.PyArray_NDIM(array) > 2:
            self.last, self.last_state = np.PyArray_DIM(array, 0) - 1, np.PyArray_DIM(array, 1) - 1
        self.owner, self.first = array, <double*>np.PyArray_DATA(array)
        self.step = np.PyArray_SIZE(array) // (self.last + 1)
        self.size = self.step // (self.last_state + 1)
        if size not in (-1, self.size):
            raise ValueError("the batch's arrays differ in size")
