"""Hands small networks to the kernel that solves several at once, in simd/lanes.pxi."""

cimport cython

from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Strided

from ctmbench._core.channel.build import CURVES
from ctmbench._core.channel.curve import CompletionTime

# Above this, a network alone, which fills one lane, is far slower here than by the general method.
MOST_USERS = 16
# The shares of the tolerance to aim at, as in least.pyx and newton.pyx.
cdef double LEVEL_AIM = 0.005, SMOOTH_AIM = 0.5


def side_by_side(problems, Samples samples not None):
    """None unless these are small, under caps alone, with a cost that the kernel knows."""
    cost = problems.cost
    is_known = cost.quantity in CURVES and cost.aggregate in ("sum", "max", "geometric_mean")
    if samples.users <= MOST_USERS and is_known:
        if problems.features <= {cost.kind, "self_interference"}:
            return SideBySide(problems, samples)


@cython.final
cdef class SideBySide(Arena):
    def __init__(self, problems, Samples samples not None):
        cdef Index users = samples.users, count = samples.count
        cdef SmallNetworks* batch = &self.batch
        curve, constants = CURVES[problems.cost.quantity]
        self.samples, self.space = samples, self.doubles(12 * users * (users + 4))
        self.self_interference = Rows(problems.self_interference, users, count)
        self.weights = Rows(problems.weights, users, count)
        self.constants = Rows(constants(problems), users, count)
        batch.count, batch.users, batch.gains = count, users, strided(samples.gains)
        batch.noise, batch.caps = strided(samples.noise), strided(samples.caps)
        batch.weights, batch.constants = strided(self.weights), strided(self.constants)
        batch.self_interference = strided(self.self_interference)
        batch.is_level, batch.per_nat = problems.cost.aggregate == "max", curve is CompletionTime
        batch.order = problems.cost.aggregate == "sum"

    cdef void run(
        self, double tolerance, double* powers, Index* iterations, signed char* stops
    ) noexcept nogil:
        """Writes the results of the samples that converge, and leaves the others'."""
        self.batch.aim = tolerance * (LEVEL_AIM if self.batch.is_level else SMOOTH_AIM)
        self.batch.powers, self.batch.iterations, self.batch.stops = powers, iterations, stops
        simd.solve_small(&self.batch, self.space)


cdef inline Strided strided(Rows rows) noexcept:
    return Strided(rows.first, rows.step)
