from cpython.object cimport PyObject

from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.methods.anderson cimport Anderson
from ctmbench._core.methods.batched cimport BatchMethod
from ctmbench._core.rows cimport Rows
from ctmbench._core.simd.table cimport Index

cdef enum:
    # The cost, the deadlines and the SINR targets.
    MOST_DEMANDS = 4


cdef class LeastPowers(BatchMethod):
    cdef StateChannel channel
    cdef Anderson anderson
    cdef list demand_owner
    cdef PyObject* demands[MOST_DEMANDS]
    cdef Index demand_count, budget_count
    cdef Rows self_ratio_rows, floor_rows, budget_rows, price_rows
    cdef const double* self_ratios
    cdef const double* floors
    cdef const double* budgets
    cdef const double* prices
    cdef bint has_level, is_known, for_any_bound
    cdef readonly list figures, multipliers
    cdef double* each_level
    cdef double* each_error
    # For each demand, and then for the budgets.
    cdef double* each_multiplier[MOST_DEMANDS + 1]

    cdef double level, error
    cdef double least_level, excess, margin
    cdef double* x
    cdef double* log_floors
    cdef double* sinr
    # By user: the demand that binds, or −1 for the floor; the rise in its log SINR or power that
    # is needed; and by how much that falls as the log level rises by 1.
    cdef Index* policy
    cdef double* needs
    cdef double* gives
    cdef bint all_eased
    cdef double* log_usage
    # The limit that sets the level: a user's cap, or a budget after those.
    cdef Index binding
    cdef double* matrix
    cdef int* pivots

    cdef void load(self, Index sample) noexcept nogil
    cdef int minimise(self, double tolerance) except -1 nogil
    cdef void invert_channel(self) noexcept nogil
    cdef int iterate(self, double aim, bint newton, bint afresh) except -1 nogil
    cdef double level_at(self, const double* sinr) noexcept nogil
    cdef int measure(self, bint first) except -1 nogil
    cdef void choose(self, bint first, double tie) noexcept nogil
    cdef double level_step(self, bint exact) noexcept nogil
    cdef int apply_inverse(self, bint transposed) except -1 nogil
    cdef bint needs_multipliers(self) noexcept nogil
    cdef int find_multipliers(self, Index sample) except -1 nogil
