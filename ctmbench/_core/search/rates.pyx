"""A sum-rate problem, with caps of 1 and each receiver's gains divided by its direct one.

User i's rate is ln(1 + p_i / (I_i + own_i p_i)), with I = noise + cross p. Budgets, SINR targets
and deadlines are the rows of loads p ≤ limits, budgets first.
"""

import numpy as np

from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport largest, padded, simd

# Work is counted in multiply-adds of a matrix product. Each product comes with a pass of scalar
# arithmetic over the users, which costs about this many for each.
cdef double USER_WORK = 50


cdef class RateModel(Arena):
    """`row_errors` are generous relative errors of the rows, for rounding.

    With `draws`, the aim is the energy efficiency: the sum rate over circuit + draws p.
    """

    def __init__(
        self,
        const double[:, ::1] cross,
        const double[::1] noise,
        const double[::1] own,
        const double[::1] weights,
        const double[::1] floors,
        const double[:, ::1] loads,
        const double[::1] limits,
        const double[::1] row_errors,
        const double[::1] draws=None,
        double circuit=0,
    ):
        cdef Rates* model = &self.rates
        cdef Index i, users = noise.shape[0], width = padded(users), rows = limits.shape[0]
        model.users, model.width, model.rows = users, width, rows
        model.cross, model.loads = self.doubles(users * width), self.doubles(rows * width)
        model.caps = self.doubles(width)
        for i in range(users):
            memcpy(model.cross + i * width, &cross[i, 0], users * sizeof(double))
            model.caps[i] = 1
        for i in range(rows):
            memcpy(model.loads + i * width, &loads[i, 0], users * sizeof(double))
            model.budgets += limits[i] > 0
        model.is_coupled = rows > model.budgets or (
            rows > 1 and np.count_nonzero(loads, axis=0).max() > 1
        )
        model.noise, model.own = self.copy(noise, 1), self.copy(own, 0)
        model.weights, model.floors = self.copy(weights, 0), self.copy(floors, 0)
        model.limits, model.row_errors = self.copy(limits, 0), self.copy(row_errors, 0)
        model.sinr = self.doubles(4 * width)
        model.is_ratio, model.circuit = draws is not None, circuit
        if model.is_ratio:
            model.draws = self.copy(draws, 0)
        model.rates, model.interference = self.doubles(width), self.doubles(width)

    @property
    def has_weights(self):
        """Whether any user counts."""
        return largest(self.rates.weights, self.rates.users) > 0


cdef void multiply(Rates* model, const double* powers, double* out) noexcept nogil:
    """out = cross p."""
    model.work += model.users * (model.width + USER_WORK)
    simd.multiply(model.cross, model.width, model.users, model.width, powers, out)


cdef void multiply_transposed(Rates* model, const double* prices, double* out) noexcept nogil:
    """out = crossᵀ prices: what a unit of each power costs at the other receivers."""
    model.work += model.users * (model.width + USER_WORK)
    memset(out, 0, model.width * sizeof(double))
    simd.add_transposed(model.cross, model.width, model.users, model.width, prices, out)


cdef void add_row_prices(Rates* model, const double* multipliers, double* out) noexcept nogil:
    model.work += model.rows * model.width
    simd.add_transposed(model.loads, model.width, model.rows, model.width, multipliers, out)


cdef void add_energy_prices(Rates* model, double price, double* out) noexcept nogil:
    cdef Index j
    for j in range(model.users if model.is_ratio else 0):
        out[j] += price * model.draws[j]


cdef void log_one_plus(const double* x, double* out, Index count) noexcept nogil:
    """For a padded count."""
    cdef Index j
    cdef double small
    for j in range(count):
        out[j] = 1 + x[j]
    simd.log(out, out, count)
    for j in range(count):
        # This restores what rounding 1 + x lost, where that matters.
        small = x[j] if x[j] < 1 else 0
        out[j] += small - ((1 + small) - 1)


cdef double drawn(Rates* model, const double* powers) noexcept nogil:
    """What the sum rate is divided by."""
    return model.circuit + simd.dot(model.draws, powers, model.width) if model.is_ratio else 1


cdef double sum_rate(Rates* model, const double* powers) noexcept nogil:
    """The weighted sum rate. It leaves `interference`, noise included, and `rates`."""
    cdef Index j
    multiply(model, powers, model.interference)
    for j in range(model.users):
        model.interference[j] += model.noise[j]
        model.sinr[j] = powers[j] / (model.interference[j] + model.own[j] * powers[j])
    log_one_plus(model.sinr, model.rates, model.width)
    return simd.dot(model.weights, model.rates, model.width)
