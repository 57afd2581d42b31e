"""Hands small networks to the kernel that solves several at once, in simd/lanes.pxi."""

cimport cython

from ctmbench._core.methods.monitor cimport Stop
from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport MOST_LANE_STEPS, MOST_LANES, LaneOutcome, Strided

from ctmbench._core.channel.build import CURVES
from ctmbench._core.channel.curve import CompletionTime

SUPPORTS = frozenset(
    {"sum", "max", "max-min-sinr", "product-sinr", "proportional-fair", "self_interference"}
)
# Above this, a network alone, which fills one lane, is far slower here than by the general method.
MOST_USERS = 16
# The shares of the tolerance to aim at, as in least.pyx and newton.pyx.
cdef double LEVEL_AIM = 0.005, SMOOTH_AIM = 0.5


def side_by_side(scaled, Samples samples not None, Monitor monitor not None):
    """None unless the kernel takes these networks."""
    if samples.users <= MOST_USERS and scaled.features <= SUPPORTS:
        return SideBySide(scaled, samples, monitor)


@cython.final
cdef class SideBySide(Arena):
    def __init__(self, scaled, Samples samples not None, Monitor monitor not None):
        cdef Index users = samples.users, count = samples.count
        cdef SmallNetworks* batch = &self.batch
        curve, constants = CURVES[scaled.cost.quantity]
        self.samples, self.monitor = samples, monitor
        self.space = self.doubles(users * (2 * users + 13) * MOST_LANES)
        self.self_interference = Rows(scaled.pick(scaled.batch.self_interference), users)
        self.weights = Rows(scaled.weights, users)
        self.constants = Rows(scaled.pick(constants(scaled.batch)), users)
        batch.count, batch.users, batch.gains = count, users, strided(samples.gains)
        batch.noise, batch.caps = strided(samples.noise), strided(samples.caps)
        batch.weights, batch.constants = strided(self.weights), strided(self.constants)
        batch.self_interference = strided(self.self_interference)
        batch.is_level, batch.per_nat = scaled.cost.aggregate == "max", curve is CompletionTime
        batch.order = scaled.cost.aggregate == "sum"
        batch.steps = self.indices(count)
        batch.outcomes = <LaneOutcome*>self.reserve(count * sizeof(LaneOutcome))
        if monitor.log is not None:
            batch.trace = self.doubles(2 * count * (MOST_LANE_STEPS + 1))

    cdef void run(self, double tolerance, Rows start, double* powers) noexcept nogil:
        """As the samples' first method. Writes the powers of those that it does not leave."""
        self.batch.aim = tolerance * (LEVEL_AIM if self.batch.is_level else SMOOTH_AIM)
        self.batch.powers, self.batch.most_steps = powers, self.monitor.most
        if start is not None:
            self.batch.start = strided(start)
        simd.solve_small(&self.batch, self.space)

    cdef int report(self, Index sample) except -1 nogil:
        """Tells the monitor of a sample's steps, and returns why they stopped."""
        cdef Index step, steps = self.batch.steps[sample]
        cdef const char* method = b"least powers" if self.batch.is_level else b"Newton"
        cdef const double* figures
        for step in range(steps + 1 if self.batch.trace else 0):
            figures = self.batch.trace + 2 * (sample * (MOST_LANE_STEPS + 1) + step)
            self.monitor.iterations = step
            if figures[1] == figures[1]:
                self.monitor.record(method, figures[0], figures[1], 0)
        self.monitor.iterations = steps
        if self.batch.outcomes[sample] == LaneOutcome.LANE_LEFT:
            return Stop.STALLED
        if self.batch.outcomes[sample] == LaneOutcome.LANE_STOPPED:
            return Stop.ITERATION_LIMIT
        return Stop.CONVERGED


cdef inline Strided strided(Rows rows) noexcept nogil:
    return Strided(rows.first, rows.step if rows.last else 0)
