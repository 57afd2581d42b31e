"""Lets the arrays of one part of a stack take over the memory of the part before.

A C library gives large freed blocks back to the system, which must clear them again for the next
part. On small networks that takes a third of the time. This is a NumPy allocator (NEP 49) that
keeps the latest such blocks, and leaves all else to the usual one.
"""

from contextlib import contextmanager

cimport cython
cimport numpy as np
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.string cimport strcpy

np.import_array()


cdef extern from "numpy/arrayobject.h":
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void*, size_t) noexcept nogil
        void (*free)(void*, void*, size_t) noexcept nogil

    ctypedef struct PyDataMem_Handler:
        char name[127]
        PyDataMemAllocator allocator

    PyObject* PyDataMem_DefaultHandler
    object PyDataMem_SetHandler(object)


cdef enum:
    # In bytes. The C library reuses smaller blocks itself, and a part needs no more in all.
    SMALLEST = 1 << 14
    MOST_KEPT = 1 << 24
    SLOTS = 128

cdef struct Block:
    void* data
    size_t size

cdef Block kept[SLOTS]
cdef size_t count = 0, total = 0
cdef cython.pymutex lock
cdef PyDataMem_Handler handler = (
    <PyDataMem_Handler*>PyCapsule_GetPointer(<object>PyDataMem_DefaultHandler, "mem_handler")
)[0]
cdef PyDataMemAllocator usual = handler.allocator


cdef Block remove(size_t place) noexcept nogil:
    global count, total
    cdef Block block = kept[place]
    count, total = count - 1, total - block.size
    for place in range(place, count):
        kept[place] = kept[place + 1]
    return block


cdef void* allocate(void* context, size_t size) noexcept nogil:
    """The latest block of this size, which may still be in cache."""
    cdef size_t place
    if size >= SMALLEST:
        with lock:
            for place in range(count, 0, -1):
                if kept[place - 1].size == size:
                    return remove(place - 1).data
    return usual.malloc(context, size)


cdef void release(void* context, void* data, size_t size) noexcept nogil:
    """The oldest blocks make room for it."""
    global count, total
    cdef Block oldest
    if not SMALLEST <= size <= MOST_KEPT // 4:
        usual.free(context, data, size)
        return
    with lock:
        while count == SLOTS or total + size > MOST_KEPT:
            oldest = remove(0)
            usual.free(context, oldest.data, oldest.size)
        kept[count] = Block(data, size)
        count, total = count + 1, total + size


strcpy(handler.name, b"ctmbench")
handler.allocator.malloc, handler.allocator.free = allocate, release
cdef object capsule = PyCapsule_New(&handler, "mem_handler", NULL)


@contextmanager
def recycled_arrays():
    """For the arrays that this thread makes meanwhile, whenever they are freed."""
    earlier = PyDataMem_SetHandler(capsule)
    try:
        yield
    finally:
        PyDataMem_SetHandler(earlier)
