# The vector kernels, as a table that each build fills in.
#
# Matrices are row-major. A `width` is a padded length, a multiple of 4, and also the distance
# between rows. Each kernel is described where it is defined, in the .pxi files.

ctypedef Py_ssize_t Index

cdef enum:
    MILLS_TERMS = 24
    MOST_LANES = 8
    # Few networks that need more steps than this ever converge without a line search.
    MOST_LANE_STEPS = 12

# What became of a small network: it is left to the general method, converged, or had its steps.
cdef enum LaneOutcome:
    LANE_LEFT, LANE_CONVERGED, LANE_STOPPED

# A row for each sample, `step` apart.
cdef struct Strided:
    const double* first
    Index step

cdef struct SmallNetworks:
    Index count, users
    Strided gains, noise, caps, self_interference, weights, constants
    # The cost: the greatest term or else, by its order, the sum or the geometric mean; of
    # constants / ln(1 + SINR), or of constants / SINR.
    bint is_level, per_nat
    double order, aim
    Index most_steps
    # Log powers, NaN for a sample without a start; or NULL.
    Strided start
    # By sample. The powers are not written for one that is left. Any `trace` takes the cost and
    # the error of each step.
    double* powers
    Index* steps
    LaneOutcome* outcomes
    double* trace

cdef struct Kernels:
    void (*exp)(const double*, double*, Index) noexcept nogil
    void (*log)(const double*, double*, Index) noexcept nogil
    void (*completion_times)(
        const double*, const double*, double*, double*, double*, Index) noexcept nogil
    void (*solve_small)(const SmallNetworks*, double*) noexcept nogil

    double (*dot)(const double*, const double*, Index) noexcept nogil
    void (*multiply)(const double*, Index, Index, Index, const double*, double*) noexcept nogil
    void (*add_transposed)(
        const double*, Index, Index, Index, const double*, double*) noexcept nogil
    Index (*list_above)(const double*, const double*, double, Index, Index, int*) noexcept nogil
    void (*scale_both)(
        const double*, Index, const double*, const double*, double*, Index) noexcept nogil
    void (*scale_rows)(const double*, const double*, double*, Index, Index) noexcept nogil
    void (*add_scaled_rows)(const double*, const double*, double*, Index, Index) noexcept nogil
    void (*add_gram)(const double*, const double*, Index, double*, Index) noexcept nogil
    bint (*factor)(double*, double*, Index) noexcept nogil
    void (*forward)(const double*, Index, double*, Index) noexcept nogil
    void (*substitute)(const double*, const double*, double*, Index) noexcept nogil
    void (*gauss_jordan)(double*, Index, Index) noexcept nogil

    void (*rayleigh_excess)(const double*, double, Index, double*) noexcept nogil
    void (*rayleigh_shares)(const double*, double, double*, double*, Index, double*) noexcept nogil
    void (*contour_values)(
        const double*, Index, const double*, const double*, double, double, double, double*
    ) noexcept nogil
    void (*contour_shares)(const double*, const double*, Index, double*, Index) noexcept nogil
    void (*normal_tail)(
        const double*, double, double, const double*, double*, Index, double*) noexcept nogil
