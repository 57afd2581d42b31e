"""Water-filling under rows that share users, by Mehrotra's interior-point method.

Under SINR targets the problem is often close to a linear program, on which fitting one multiplier
at a time stalls far from the optimum.
"""

from libc.math cimport fabs
from libc.string cimport memset

from ctmbench._core.linalg.dense cimport add_gram, factor
from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.search.rates cimport Rates

cdef Index MOST_STEPS = 40
# The share of the way to the boundary that a step may go.
cdef double STEP_SHARE = 0.99
# Of the first error in the rows. Targets that are nearly tight conflict by very little.
cdef double LEAST_RESIDUAL = 1e-10
# Where the rows conflict, the multipliers grow without end. This much growth closes any node.
cdef double DIVERGENCE = 1e8
# The referee takes no tree with a far larger one.
cdef double GREATEST_MULTIPLIER = 1e90
# A power goes to its lower end if that end's multiplier is this share of its price.
cdef double RESTING_SHARE = 0.01
# Of a step for each pair, and of a multiply-add in a factorisation.
cdef double PAIR_WORK = 150, FACTOR_WORK = 0.25


cdef Allocation allocation_for(RateModel owner, Index parts, Deadline deadline):
    if owner.rates.is_coupled:
        return CoupledAllocation(owner, parts, deadline)
    return Allocation(owner, parts)


cdef class CoupledAllocation(Allocation):
    """Every condition of optimality that is not linear fixes the product of a pair.

    The pairs come in four runs. For each free entry: its power plus its offset, and its marginal
    rate, whose product is its level; its distance from its lower end, and that end's multiplier;
    the same for its upper end. For each row that may bind: its slack, and its multiplier.
    """

    cdef Deadline deadline
    cdef Index free, binding, pairs, stride
    cdef Index *entries
    cdef Index *users
    cdef Index *rows
    cdef double *primal
    cdef double *dual
    cdef double *primal_step
    cdef double *dual_step
    cdef double *targets
    cdef double *inverse_curvatures
    cdef double *columns
    cdef double *scaled
    cdef double *matrix
    cdef double *pivots
    cdef double *room
    cdef double *by_user

    def __init__(self, RateModel owner, Index parts, Deadline deadline):
        super().__init__(owner, parts)
        cdef Rates* model = self.model
        cdef Index size = parts * model.users, stride = padded(model.rows)
        cdef Index pairs = 3 * size + stride
        self.deadline, self.rows = deadline, self.indices(stride)
        self.entries, self.users = self.indices(size), self.indices(size)
        self.primal, self.dual = self.doubles(pairs), self.doubles(pairs)
        self.primal_step, self.dual_step = self.doubles(pairs), self.doubles(pairs)
        self.targets, self.inverse_curvatures = self.doubles(pairs), self.doubles(size)
        self.columns = self.doubles(model.users * stride)
        self.scaled = self.doubles(model.users * stride)
        self.matrix, self.pivots = self.doubles(stride * stride), self.doubles(stride)
        self.room, self.by_user = self.doubles(stride), self.doubles(model.width)

    cdef int solve(self, double* multipliers, double accuracy) except -1 nogil:
        cdef Index k
        cdef double gap, first, residual = 1, length, centre
        memset(multipliers, 0, self.model.rows * sizeof(double))
        self.choose_rows()
        if not self.binding:
            return self.respond(multipliers)
        gap = first = self.start(accuracy)
        for _ in range(MOST_STEPS):
            self.deadline.check()
            if not self.factorise():
                break
            for k in range(self.pairs):
                self.targets[k] = self.levels[self.entries[k]] if k < self.free else 0
            self.find_step()
            centre = (self.gap_at(min(self.longest_step(), 1)) / gap) ** 3 * gap
            centre /= self.pairs - self.free
            for k in range(self.pairs):
                self.targets[k] += centre
                if k >= self.free:
                    self.targets[k] -= self.primal_step[k] * self.dual_step[k]
            self.find_step()
            length = min(STEP_SHARE * self.longest_step(), 1)
            gap = self.gap_at(length)
            if not gap < DIVERGENCE * first:
                break
            for k in range(self.pairs):
                self.primal[k] += length * self.primal_step[k]
                self.dual[k] += length * self.dual_step[k]
            residual *= 1 - length
            if gap <= accuracy and residual <= LEAST_RESIDUAL:
                break
        self.finish(multipliers)
        return 0

    cdef void choose_rows(self) noexcept nogil:
        """Those that may bind, as `columns` by user, with their `room` at the lower ends."""
        cdef Rates* model = self.model
        cdef Index row, j
        cdef const double* loads
        cdef double room, most
        self.binding = 0
        for row in range(model.rows):
            loads, room, most = model.loads + row * model.width, model.limits[row], 0
            for j in range(model.users):
                room -= loads[j] * self.lower[j]
                most += max(loads[j], 0) * (self.upper[j] - self.lower[j])
            if most > room:
                self.rows[self.binding], self.room[self.binding] = row, room
                self.binding += 1
        self.stride = padded(self.binding)
        memset(self.columns, 0, model.users * self.stride * sizeof(double))
        for row in range(self.binding):
            for j in range(model.users):
                self.columns[j * self.stride + row] = model.loads[self.rows[row] * model.width + j]

    cdef double start(self, double accuracy) noexcept nogil:
        """In the middle of the ranges, with equal products. Returns their sum."""
        cdef Index part, j, k, row, entry, free = 0
        cdef double half, span, product = accuracy
        for part in range(self.parts):
            for j in range(self.model.users):
                if self.lower[j] < self.upper[j]:
                    self.entries[free], self.users[free] = part * self.model.width + j, j
                    free += 1
        self.free, self.pairs = free, 3 * free + self.binding
        for k in range(free):
            entry, j = self.entries[k], self.users[k]
            half = (self.upper[j] - max(self.lower[j], -self.offsets[entry])) / 2
            self.primal[k] = self.upper[j] + self.offsets[entry] - half
            self.primal[free + k] = (self.upper[j] - self.lower[j]) - half
            self.primal[2 * free + k] = half
            self.dual[k] = self.levels[entry] / self.primal[k]
            product = max(product, fabs(self.dual[k] - self.prices[j]) * half)
        for k in range(free):
            self.dual[k] += product / self.primal[k] * (self.dual[k] == 0)
        for row in range(self.binding):
            span = fabs(self.room[row])
            for j in range(self.model.users):
                span += fabs(self.columns[j * self.stride + row]) * (self.upper[j] - self.lower[j])
            self.primal[3 * free + row] = span / 4
        for k in range(free, self.pairs):
            self.dual[k] = product / self.primal[k]
        return product * (self.pairs - free)

    cdef int factorise(self) except -1 nogil:
        """The Schur complement for the multipliers. Returns 0 if rounding leaves it no factor."""
        cdef Index k, row, users = self.model.users, free = self.free, stride = self.stride
        cdef const double* primal = self.primal
        cdef const double* dual = self.dual
        self.model.work += PAIR_WORK * self.pairs + users * stride * (8 + FACTOR_WORK * stride)
        memset(self.by_user, 0, users * sizeof(double))
        for k in range(free):
            self.inverse_curvatures[k] = 1 / (
                dual[k] / primal[k]
                + dual[free + k] / primal[free + k]
                + dual[2 * free + k] / primal[2 * free + k]
            )
            self.by_user[self.users[k]] += self.shares[self.entries[k]] * self.inverse_curvatures[k]
        simd.scale_rows(self.columns, self.by_user, self.scaled, users, stride)
        memset(self.matrix, 0, stride * stride * sizeof(double))
        for row in range(stride):
            k = 3 * free + row
            self.matrix[row * (stride + 1)] = primal[k] / dual[k] if row < self.binding else 1
        add_gram(self.columns, self.scaled, users, self.matrix, stride, self.deadline)
        return factor(self.matrix, self.pivots, stride, self.deadline)

    cdef void find_step(self) noexcept nogil:
        """Newton's, towards the `targets` of the products."""
        cdef Index k, j, row, users = self.model.users, free = self.free, stride = self.stride
        cdef Index first = 3 * free
        cdef const double* primal = self.primal
        cdef const double* targets = self.targets
        cdef double* steps = self.primal_step
        cdef double* multipliers = self.dual_step + first
        for k in range(free):
            j = self.users[k]
            steps[k] = self.inverse_curvatures[k] * (
                targets[k] / primal[k] - self.prices[j]
                + targets[free + k] / primal[free + k]
                - targets[2 * free + k] / primal[2 * free + k]
            )
        memset(multipliers, 0, stride * sizeof(double))
        for row in range(self.binding):
            multipliers[row] = self.dual[first + row]
        self.charge(multipliers)
        memset(self.by_user, 0, users * sizeof(double))
        for k in range(free):
            self.by_user[self.users[k]] += self.shares[self.entries[k]] * (
                primal[free + k] + steps[k]
            )
        for row in range(self.binding):
            multipliers[row] = targets[first + row] / self.dual[first + row] - self.room[row]
        simd.add_transposed(self.columns, stride, users, stride, self.by_user, multipliers)
        simd.substitute(self.matrix, self.pivots, multipliers, stride)
        self.charge(multipliers)
        for k in range(free):
            steps[free + k], steps[2 * free + k] = steps[k], -steps[k]
        for k in range(first):
            self.dual_step[k] = (targets[k] - self.dual[k] * steps[k]) / primal[k] - self.dual[k]
        for k in range(first, self.pairs):
            steps[k] = (targets[k] - primal[k] * self.dual_step[k]) / self.dual[k] - primal[k]

    cdef void charge(self, const double* multipliers) noexcept nogil:
        """Lowers the powers' steps by their answer to these multipliers."""
        cdef Index k, stride = self.stride
        simd.multiply(self.columns, stride, self.model.users, stride, multipliers, self.by_user)
        for k in range(self.free):
            self.primal_step[k] -= self.inverse_curvatures[k] * self.by_user[self.users[k]]

    cdef double longest_step(self) noexcept nogil:
        cdef Index k
        cdef double fastest = 0
        for k in range(self.pairs):
            fastest = max(
                fastest, -self.primal_step[k] / self.primal[k], -self.dual_step[k] / self.dual[k]
            )
        return 1 / fastest

    cdef double gap_at(self, double length) noexcept nogil:
        """The sum of the products that should vanish, after a step of this length."""
        cdef Index k
        cdef double gap = 0
        for k in range(self.free, self.pairs):
            gap += (self.primal[k] + length * self.primal_step[k]) * (
                self.dual[k] + length * self.dual_step[k]
            )
        return gap

    cdef void finish(self, double* multipliers) noexcept nogil:
        cdef Index k, j, row, free = self.free
        cdef bint is_resting
        for row in range(self.binding):
            multipliers[self.rows[row]] = min(self.dual[3 * free + row], GREATEST_MULTIPLIER)
        for j in range(self.model.users):
            self.powers[j] = self.lower[j]
        for k in range(free):
            j = self.users[k]
            # An interior point never reaches 0, but a user who is switched off should.
            is_resting = self.dual[free + k] > RESTING_SHARE * (self.prices[j] + self.dual[k])
            for row in range(self.binding):
                is_resting &= self.columns[j * self.stride + row] >= 0
            if not is_resting:
                self.powers[j] += self.shares[self.entries[k]] * self.primal[free + k]
