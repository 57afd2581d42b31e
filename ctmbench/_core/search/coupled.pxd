from ctmbench._core.runtime cimport Deadline
from ctmbench._core.search.allocation cimport Allocation
from ctmbench._core.search.rates cimport RateModel
from ctmbench._core.simd.table cimport Index


cdef Allocation allocation_for(RateModel owner, Index parts, Deadline deadline)
