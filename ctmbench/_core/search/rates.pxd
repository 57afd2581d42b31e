from libc.math cimport sqrt

from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef enum:
    # The work of a logarithm and its argument.
    LOG_WORK = 20


cdef inline double clip(double value, double low, double high) noexcept nogil:
    """NaN becomes `high`."""
    value = value if value < high else high
    return value if value > low else low


cdef inline double marginal(double power, double interference, double own) noexcept nogil:
    """The slope of a rate against its own power."""
    cdef double unwanted = interference + own * power
    return interference / unwanted / (unwanted + power)


cdef inline double harm(double power, double interference, double own) noexcept nogil:
    """Minus its slope against the interference."""
    cdef double unwanted = interference + own * power
    return power / unwanted / (unwanted + power)


cdef inline double water_filling(
    double weight, double price, double interference, double own
) noexcept nogil:
    """The power, of either sign, at which the weighted marginal rate equals the price."""
    if not weight < 1e130 * price * interference:
        return 2
    if own == 0:
        return weight / price - interference
    cdef double level = weight / (price * interference), wanted = 1 / (1 + own)
    cdef double root = sqrt(wanted * wanted + 4 * own * wanted * level)
    return 2 * wanted * interference * (level - 1) / (1 + own * wanted + root)


cdef struct Rates:
    Index users, width, rows, budgets
    # Whether there is a target, or a user in two budgets.
    bint is_coupled
    # For the energy efficiency, the powers draw `circuit` + `draws` p, at a `price` for each unit.
    bint is_ratio
    double circuit, price
    double work
    double *cross
    double *noise
    double *own
    double *weights
    double *floors
    double *caps
    double *loads
    double *limits
    double *row_errors
    double *sinr
    double *draws
    double *rates
    double *interference


cdef class RateModel(Arena):
    cdef Rates rates


cdef void multiply(Rates* model, const double* powers, double* out) noexcept nogil
cdef void multiply_transposed(Rates* model, const double* prices, double* out) noexcept nogil
cdef void add_row_prices(Rates* model, const double* multipliers, double* out) noexcept nogil
cdef void add_energy_prices(Rates* model, double price, double* out) noexcept nogil
cdef void log_one_plus(const double* x, double* out, Index count) noexcept nogil
cdef double drawn(Rates* model, const double* powers) noexcept nogil
cdef double sum_rate(Rates* model, const double* powers) noexcept nogil
