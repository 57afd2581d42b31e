from ctmbench._core.rows cimport Rows
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef enum:
    # The kind of input that is the log power itself. Each further kind is a link curve's.
    POWER = 0


cdef struct Pairs:
    # One entry for every inequality of the program. A term owns a run of them.
    double* slack
    double* dual
    double* residual  # of c + slack = 0; of stationarity, if the slack is a variable of the term
    double* comp_residual  # what slack × dual should change by
    double* slack_step
    double* dual_step


cdef class Term(Arena):
    cdef readonly Index scope, kind
    cdef double sign
    cdef Rows coefficients
    cdef Index count
    cdef Index* users
    cdef double* offsets
    cdef bint is_cost
    cdef double weight

    cdef Index rows, size
    cdef Pairs own
    cdef double* multipliers

    cdef Index rank
    cdef double* directions[2]
    cdef double strengths[2]

    cdef void load(self, Index sample) noexcept nogil
    cdef void add_multipliers(self, double* out, Index step, double scale) noexcept nogil
    cdef void start(self, const double* inputs) noexcept nogil
    cdef double evaluate(self, const double* inputs, double relaxation) noexcept nogil
    cdef void price(self) noexcept nogil
    cdef void condense(self, double* diagonal) noexcept nogil
    cdef void add_rhs(self, double* rhs) noexcept nogil
    cdef double recover(self, const double* change) noexcept nogil
