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
        void* (*calloc)(void*, size_t, size_t) noexcept nogil
        void* (*realloc)(void*, void*, size_t) noexcept nogil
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

# It stands before an array's data, since the size that NumPy gives to `free` is only a guess.
cdef struct Block:
    size_t size, padding

cdef Block* kept[SLOTS]
cdef size_t count = 0, total = 0
cdef cython.pymutex lock
cdef PyDataMem_Handler handler = (
    <PyDataMem_Handler*>PyCapsule_GetPointer(<object>PyDataMem_DefaultHandler, "mem_handler")
)[0]
cdef PyDataMemAllocator usual = handler.allocator


cdef void* data_of(void* block, size_t size) noexcept nogil:
    if not block:
        return NULL
    (<Block*>block).size = size
    return <Block*>block + 1


cdef Block* remove(size_t place) noexcept nogil:
    global count, total
    cdef Block* block = kept[place]
    count, total = count - 1, total - block.size
    for place in range(place, count):
        kept[place] = kept[place + 1]
    return block


cdef void* allocate(void* context, size_t size) noexcept nogil:
    """The latest block of this size, which may still be in cache."""
    cdef size_t place
    size += sizeof(Block)
    if size >= SMALLEST:
        with lock:
            for place in range(count, 0, -1):
                if kept[place - 1].size == size:
                    return remove(place - 1) + 1
    return data_of(usual.malloc(context, size), size)


cdef void* allocate_zeros(void* context, size_t items, size_t each) noexcept nogil:
    cdef size_t size = items * each + sizeof(Block)
    return data_of(usual.calloc(context, size, 1), size)


cdef void* resize(void* context, void* data, size_t size) noexcept nogil:
    size += sizeof(Block)
    return data_of(usual.realloc(context, <Block*>data - 1 if data else NULL, size), size)


cdef void release(void* context, void* data, size_t guess) noexcept nogil:
    """The oldest blocks make room for it."""
    global count, total
    if not data:
        return
    cdef Block* oldest
    cdef Block* block = <Block*>data - 1
    if not SMALLEST <= block.size <= MOST_KEPT // 4:
        usual.free(context, block, block.size)
        return
    with lock:
        while count == SLOTS or total + block.size > MOST_KEPT:
            oldest = remove(0)
            usual.free(context, oldest, oldest.size)
        kept[count] = block
        count, total = count + 1, total + block.size


strcpy(handler.name, b"ctmbench")
handler.allocator = PyDataMemAllocator(usual.ctx, allocate, allocate_zeros, resize, release)
cdef object capsule = PyCapsule_New(&handler, "mem_handler", NULL)


@contextmanager
def recycled_arrays():
    """For the arrays that this thread makes meanwhile, whenever they are freed."""
    earlier = PyDataMem_SetHandler(capsule)
    try:
        yield
    finally:
        PyDataMem_SetHandler(earlier)
