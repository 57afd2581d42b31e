from ctmbench._core.kkt.elimination cimport Elimination
from ctmbench._core.methods.monitor cimport Monitor
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index
from ctmbench._core.terms.basic cimport Pairs
from ctmbench._core.terms.program cimport Program


cdef struct Point:
    double* x
    double* slack
    double* dual
    double relaxation


cdef class InteriorPoint(Arena):
    cdef Monitor monitor
    cdef const double* depths
    cdef double error, scale, infeasibility, limit_price
    cdef Program program
    cdef Elimination system
    cdef Pairs pairs
    cdef Index size, count, setbacks
    cdef bint relaxing, inside
    cdef double centring, barrier

    cdef Point point, previous, best
    cdef double* step
    cdef double relaxation_step, cost_step
    cdef Point response
    cdef double* damping
    cdef double* residuals

    # All relative to `scale`: complementarity, the rows' weighted residuals, and stationarity.
    cdef double gap, primal_error, dual_error

    cdef Point blank(self) except *
    cdef int begin(self, double easing) except -1 nogil
    cdef int minimise(self, double target, double highest_price) except -1 nogil
    cdef int record(self) except -1 nogil
    cdef void measure(self) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int find_response(self) except -1 nogil
    cdef int find_step(self, double accuracy) except -1 nogil
    cdef int predict_and_correct(self, double target) except -1 nogil
    cdef int follow_path(self, double target) except -1 nogil
    cdef double part_of(self, double gap, double target, Index pair) noexcept nogil
    cdef int advance(self) except -1 nogil
    cdef double try_length(self, double length) except? -1 nogil
    cdef void copy_point(self, Point* to, const Point* source) noexcept nogil
