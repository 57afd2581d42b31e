from cpython.object cimport PyObject

from ctmbench._core.runtime cimport Arena, Deadline
from ctmbench._core.terms.basic cimport Pairs
from ctmbench._core.simd.table cimport Index


cdef class Program(Arena):
    cdef tuple owned
    cdef PyObject** channels
    cdef PyObject** curves
    cdef PyObject** terms
    cdef Index states, users, width, term_count, pair_count, scopes, kinds
    cdef Index stride  # of a scope's inputs
    cdef Index drawn  # the kind whose curve has a draw, or 0
    cdef Deadline deadline
    cdef double* probabilities
    cdef Pairs pairs
    cdef bint* is_row
    cdef bint* is_relaxed

    # These three have an entry for every input: [scope][kind][user].
    cdef double* inputs
    cdef double* fractions
    cdef double* prices

    # These two have one for every log power.
    cdef double* gradient
    cdef double* interference_prices
    cdef double* buffer
    cdef double cost

    cdef void load(self, Index sample) noexcept nogil
    cdef PyObject* curve(self, Index state, Index kind) noexcept nogil
    cdef Index place(self, Index term) noexcept nogil
    cdef int evaluate(self, const double* x, double relaxation) except -1 nogil
    cdef void evaluate_terms(self, double relaxation) noexcept nogil
    cdef void price(self) noexcept nogil
    cdef void share_out(self, double* weights) noexcept nogil
    cdef void find_marginals(self, Index state, const double* weights, double* out) noexcept nogil
    cdef void add_draw(self, Index state, const double* weights, double* out) noexcept nogil
    cdef void push_forward(
        self, Index state, const double* step, const double* links, double* changes
    ) noexcept nogil
    cdef void average(self, double* changes) noexcept nogil
