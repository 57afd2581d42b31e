"""Newton's system with only the large shares, which is sparse, and is solved directly.

A rank-one part on a few powers, such as a site's budget, goes into the sparse factor. The others
would fill it, and form a border with a small, dense Schur complement.
"""

cimport cython
from libc.string cimport memcpy, memset

from ctmbench._core.kkt.system cimport add_multiple, project
from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport simd

cdef enum:
    # A part on more users than this costs less in the border.
    WIDEST_PART = 32
    # A border of more than one part for this many users costs as much as a dense factor.
    USERS_PER_BORDER = 4
    # Rows that are read before their work is taken as typical of the rest.
    SAMPLE = 64

# A link is strong above the first of these shares whose factor is cheap enough. The first makes
# the factor exact for groups that do not hear each other. A 0 ends each list.
cdef double[5] STRONG_SHARES = [1e-9, 1e-3, 0.1, 0.3, 0]
cdef double[10] THOROUGH_SHARES = [1e-9, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 0]
# The factor's work, per gain. More saves fewer products than it costs.
cdef double WORK = 2
# The same for a thorough factor, and its growth with each user: about a third of a dense factor.
cdef double THOROUGH_WORK = 16, THOROUGH_WORK_PER_USER = 0.01
# The links are chosen again, which costs a few passes, once this share of the powers have moved by
# this factor.
cdef double MOVERS = 0.05, MOVED = 2


@cython.final
cdef class SparseModel(Arena):
    """Vector i of the factor is row i of J, and vector users + i that of W."""

    def __init__(self, StateChannel channel not None, Index rank, bint thorough):
        cdef Index users = channel.users
        cdef double work = THOROUGH_WORK + THOROUGH_WORK_PER_USER * users if thorough else WORK
        self.level = self.levels = &THOROUGH_SHARES[0] if thorough else &STRONG_SHARES[0]
        self.channel, self.users, self.width = channel, users, channel.width
        self.cholesky = SparseCholesky(
            users, 2 * users + rank, work * users * (users + SAMPLE), channel.deadline
        )
        self.chosen_powers = self.doubles(users)
        self.vector = self.doubles(self.width)
        self.parts = <const RankOne**>self.reserve(rank * sizeof(RankOne*))
        self.border = rank

    cdef void restart(self) noexcept nogil:
        self.level, self.is_chosen = self.levels, False

    cdef int factor(self, const double* diagonal, const RankOne* parts) except -1 nogil:
        """`diagonal` includes Wᵀb. Returns 0 if there is no cheap factor."""
        cdef Index k, rank = self.narrow + self.border
        self.narrow = self.border = 0
        for k in range(rank):
            if parts[k].on_links or parts[k].count > WIDEST_PART:
                self.border += 1
                self.parts[rank - self.border] = parts + k
            else:
                self.parts[self.narrow] = parts + k
                self.narrow += 1
        if self.border > (self.users + SAMPLE) // USERS_PER_BORDER:
            return 0
        if not self.is_chosen or self.has_moved():
            self.is_chosen = False
            while self.level[0] and not self.choose(self.level[0]):
                self.channel.deadline.check()
                self.level += 1
            if not self.level[0]:
                return 0
            memcpy(self.chosen_powers, self.channel.powers, self.users * sizeof(double))
            self.is_chosen = True
        self.load_values()
        self.cholesky.factor(diagonal)
        return self.factor_border() if self.border else 1

    cdef bint has_moved(self) noexcept nogil:
        cdef Index j, moved = 0
        for j in range(self.users):
            moved += not 1 / MOVED < self.channel.powers[j] / self.chosen_powers[j] < MOVED
        return moved > MOVERS * self.users

    cdef int choose(self, double least) except -1 nogil:
        """Finds the pattern for the shares above `least`, unless it is too much work."""
        cdef Index i, k, count
        cdef int* members
        cdef double allowance = self.cholesky.most_work / self.users
        self.cholesky.clear()
        for i in range(self.users):
            members = self.cholesky.next_members()
            count = self.channel.list_interferers(i, least, members)
            members[count] = i
            if not self.cholesky.append(count + 1) or self.cholesky.work > allowance * (i + SAMPLE):
                return False
        for i in range(self.users):
            count = self.cholesky.starts[i + 1] - self.cholesky.starts[i]
            members = self.cholesky.members + self.cholesky.starts[i]
            memcpy(self.cholesky.next_members(), members, count * sizeof(int))
            if not self.cholesky.append(count):
                return False
        for k in range(self.narrow):
            members = self.cholesky.next_members()
            for i in range(self.parts[k].count):
                members[i] = self.parts[k].users[i]
            if not self.cholesky.append(self.parts[k].count):
                return False
        return self.cholesky.analyse()

    cdef void load_values(self) noexcept nogil:
        cdef Index i, k, e, users = self.users
        cdef const Index* starts = self.cholesky.starts
        cdef const int* members = self.cholesky.members
        cdef double* values = self.cholesky.values
        for i in range(users):
            self.cholesky.weights[i] = self.channel.curvatures[i]
            self.cholesky.weights[users + i] = -self.channel.marginals[i]
            for e in range(starts[i], starts[i + 1]):
                values[starts[users] + e] = (
                    0 if members[e] == i else self.channel.share(i, members[e])
                )
                values[e] = values[starts[users] + e] - (members[e] == i)
        for k in range(self.narrow):
            self.cholesky.weights[2 * users + k] = self.parts[k].strength
            for i in range(self.parts[k].count):
                self.vector[self.parts[k].users[i]] = self.parts[k].direction[i]
            for e in range(starts[2 * users + k], starts[2 * users + k + 1]):
                values[e] = self.vector[members[e]]

    cdef int factor_border(self) except -1 nogil:
        cdef Index k, other, size = self.border, width = self.width
        cdef const RankOne* part
        cdef double* pair
        if not self.responses:
            self.responses = self.doubles(size * 2 * width)
            self.schur = self.doubles(size * size)
            self.pivots = <int*>self.reserve(size * sizeof(int))
            self.multipliers = self.doubles(size)
        for k in range(size):
            self.channel.deadline.check()
            part, pair = self.parts[self.narrow + k], self.responses + k * 2 * width
            memset(pair, 0, 2 * width * sizeof(double))
            memset(self.vector, 0, width * sizeof(double))
            add_multiple(part, -1, self.vector if part.on_links else pair)
            self.solve_within(pair, self.vector)
            for other in range(size):
                self.schur[other * size + k] = (other == k) + self.project_pair(other, pair)
        return dense.factor_general(self.schur, self.pivots, size)

    cdef double project_pair(self, Index part, const double* pair) noexcept nogil:
        """The multiple of its direction with which a part of the border answers a step."""
        cdef const RankOne* own = self.parts[self.narrow + part]
        return own.strength * project(own, pair + own.on_links * self.width)

    cdef void solve(self, double* pair, const double* marginals) noexcept nogil:
        """Overwrites the two halves of a residual with the step and the changes that cancel it.

        `marginals`, unless NULL, add Jᵀ marginals to its first half.
        """
        cdef Index k, size = 2 * self.width
        self.solve_within(pair, marginals)
        if self.border:
            for k in range(self.border):
                self.multipliers[k] = -self.project_pair(k, pair)
            dense.solve_general(self.schur, self.pivots, self.multipliers, self.border)
            simd.add_transposed(self.responses, size, self.border, size, self.multipliers, pair)

    cdef void solve_within(self, double* pair, const double* marginals) noexcept nogil:
        """The same without the border."""
        cdef Index i, e
        cdef const Index* starts = self.cholesky.starts
        cdef const int* members = self.cholesky.members
        cdef const double* values = self.cholesky.values
        cdef double* changes = pair + self.width
        cdef double entry
        for i in range(self.users):
            entry = self.channel.curvatures[i] * changes[i] + (marginals[i] if marginals else 0)
            for e in range(starts[i], starts[i + 1]):
                pair[members[e]] += entry * values[e]
        for i in range(self.users):
            pair[i] = -pair[i]
        self.cholesky.substitute(pair)
        for i in range(self.users):
            entry = changes[i]
            for e in range(starts[i], starts[i + 1]):
                entry += values[e] * pair[members[e]]
            changes[i] = entry
