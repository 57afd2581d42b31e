"""The doubled bound on the schedules between `lower` and `upper`. docs/proofs.md derives it.

F(a, b) = ½ Σ [a_i g_i(C b) + b_i g_i(C a)], where g_i is user i's weighted rate. A free user is
half on: it is in a, and not in b. Vectors of cuts are by user, and 0 for those that are not free.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.search.rates cimport LOG_WORK, log_one_plus, multiply

# Of Wolfe's method at a node. More steps close more nodes, and make each dearer.
cdef Index MOST_STEPS = 24
# A cut that is relatively nearer to the plane of the others adds nothing.
cdef double LEAST_PIVOT = 1e-13


cdef class DoubledBound(Arena):
    def __init__(self, Flips flips):
        cdef Index width = flips.model.width
        self.flips, self.model = flips, flips.model
        self.lower, self.upper = self.doubles(width), self.doubles(width)
        self.least, self.most = self.doubles(width), self.doubles(width)
        self.schedule, self.mix = self.doubles(width), self.doubles(width)
        self.heard, self.weights = self.doubles(width), self.doubles(width)
        self.terms, self.logs = self.doubles(width * (width + 1)), self.doubles(width * (width + 1))
        self.scratch, self.points = self.doubles(2 * width), self.doubles(MOST_CUTS * width)
        self.members, self.chain = self.indices(width), self.indices(width)
        self.order, self.places = self.indices(width), self.indices(width)
        self.reaches = self.indices(width)
        self.ranks = <int*>self.reserve(MOST_CUTS * width * sizeof(int))

    cdef void enter(self) noexcept nogil:
        """Lists the `members` that are on and then the free ones, and takes F as `value`."""
        cdef Rates* model = self.model
        cdef Index j, count = 0, width = model.width
        multiply(model, self.lower, self.least)
        multiply(model, self.upper, self.most)
        memset(self.terms, 0, 2 * width * sizeof(double))
        for j in range(model.users):
            self.least[j] += self.flips.quiet[j]
            self.most[j] += self.flips.quiet[j]
            self.terms[j] = self.upper[j] / self.least[j]
            self.terms[width + j] = self.lower[j] / self.most[j]
            if self.lower[j]:
                self.members[count], count = j, count + 1
        self.on = count
        for j in range(model.users):
            if self.lower[j] < self.upper[j]:
                self.members[count], count = j, count + 1
        self.free, self.cuts = count - self.on, 0
        log_one_plus(self.terms, self.logs, 2 * width)
        self.bound = simd.dot(model.weights, self.logs, width)
        self.value = (self.bound + simd.dot(model.weights, self.logs + width, width)) / 2

    cdef double ascend(self) noexcept nogil:
        """Sets free users on or off while F rises, and returns F, which no bound can be below.

        It leaves the `choice` of a user to branch on and its better `side`, the nearest
        `schedule`, and in `mix` the order and the signs of a first cut.
        """
        cdef Index i, user, k = self.on, on = self.on, end = self.on + self.free, idle = 0
        cdef Index width = self.model.width, size = width * sizeof(double)
        cdef Index* members = self.chain
        cdef double* least = self.scratch
        cdef double* most = least + width
        cdef const double* column
        cdef double rise, fall, score = -1, value = self.value, early = 1e100
        memcpy(members, self.members, end * sizeof(Index))
        memcpy(least, self.least, size)
        memcpy(most, self.most, size)
        memcpy(self.schedule, self.lower, size)
        memset(self.mix, 0, size)
        self.choice, self.side = members[on], 0
        while idle < end - on:
            k = k if on <= k < end else on
            user = members[k]
            column = self.flips.columns + user * width
            rise = self.flips.alone(user, most) - self.flips.harm(user, members, end, least, False)
            fall = -INFINITY
            if rise <= 0:
                fall = self.flips.harm(user, members, on, most, True)
                fall -= self.flips.alone(user, least)
            self.schedule[user] = rise > fall
            if not (rise > 0 or fall > 0):
                self.mix[user] = rise - fall
                if rise * fall > score:
                    self.choice, self.side, score = user, rise > fall, rise * fall
                k, idle = k + 1, idle + 1
                continue
            if rise > 0:
                members[k], members[on] = members[on], user
                on, k = on + 1, k + 1
                for i in range(width):
                    least[i] += column[i]
            else:
                end -= 1
                members[k] = members[end]
                for i in range(width):
                    most[i] = max(most[i] - column[i], least[i])
            early *= 0.99
            self.mix[user] = early if rise > 0 else -early
            value, idle, score = value + max(rise, fall) / 2, 0, -1
        if on == end and on > self.on:
            self.choice, self.side = members[self.on], 1
        return value

    cdef void sort(self) noexcept nogil:
        """The `order` of the free users, by the size of `mix`, falling. It changes little."""
        cdef Index k, place, user
        cdef Index* order = self.order
        cdef double size
        for k in range(1, self.free):
            user, place = order[k], k
            size = fabs(self.mix[user])
            while place and fabs(self.mix[order[place - 1]]) < size:
                order[place], place = order[place - 1], place - 1
            order[place] = user

    cdef double add_cut(self) noexcept nogil:
        """The cut with that order and the signs of `mix`. Returns the greatest F on its way.

        The `chain` lists the users that are on, then those set on, then those set off, backwards.
        Both a and b are always beginnings of it, so the interference only ever grows along it.
        """
        cdef Index width = self.model.width, on = self.on, end = on + self.free
        cdef Index i, k, user, reach, first = on, last = end, used = padded(self.free)
        cdef Index* chain = self.chain
        cdef double* point = self.points + self.cuts * width
        cdef int* ranks = self.ranks + self.cuts * width
        cdef double* heard = self.heard
        cdef double* gains = self.scratch
        cdef double* terms
        cdef const double* column
        cdef double before, value = self.value, peak = value
        memcpy(chain, self.members, on * sizeof(Index))
        memset(point, 0, width * sizeof(double))
        memset(ranks, 0, width * sizeof(int))
        self.sort()
        for k in range(self.free):
            user = self.order[k]
            if self.mix[user] > 0:
                chain[first], self.reaches[first], ranks[user] = user, last, k + 1
                first += 1
            else:
                last -= 1
                chain[last], self.reaches[last], ranks[user] = user, first, -(k + 1)
        for k in range(end):
            heard[k], self.weights[k] = self.least[chain[k]], self.model.weights[chain[k]]
        for k in range(on, end):
            reach, terms = self.reaches[k], self.terms + used
            column = self.flips.columns + chain[k] * width
            for i in range(reach):
                gains[i] = column[chain[i]]
            for i in range(reach):
                before = heard[i]
                heard[i] = before + gains[i]
                terms[i] = gains[i] / (before * (heard[i] + 1))
            for i in range(reach, padded(reach)):
                terms[i] = 0
            self.places[k], used = used, used + padded(reach)
        # Each user has now heard all that its own rate is taken at.
        for k in range(padded(self.free)):
            self.terms[k] = 1 / heard[on + k] if k < self.free else 0
        self.model.work += LOG_WORK * (used + 8 * self.free)
        log_one_plus(self.terms, self.logs, used)
        for k in range(on, end):
            point[chain[k]] = (
                self.weights[k] * self.logs[k - on]
                - simd.dot(self.weights, self.logs + self.places[k], padded(self.reaches[k]))
            ) / 2
        for k in range(self.free):
            user = self.order[k]
            value += point[user] if ranks[user] > 0 else -point[user]
            peak = max(peak, value)
        simd.multiply(self.points, width, self.cuts + 1, width, point, self.gram[self.cuts])
        for k in range(self.cuts):
            self.gram[k][self.cuts] = self.gram[self.cuts][k]
        self.shares[self.cuts] = self.cuts == 0
        self.cuts += 1
        return peak

    cdef bint nearest(self, double* shares) noexcept nogil:
        """The point of the cuts' plane that is nearest to 0. False if they span no plane."""
        cdef double factor[MOST_CUTS][MOST_CUTS]
        cdef double inverses[MOST_CUTS]
        cdef Index i, j, k, count = self.cuts
        cdef double entry = 0, total = 0, shift = self.gram[0][0]
        for i in range(count):
            shares[i] = 1
            for j in range(i + 1):
                entry = self.gram[i][j] + shift
                for k in range(j):
                    entry -= factor[i][k] * factor[j][k]
                if j < i:
                    factor[i][j] = entry * inverses[j]
                    shares[i] -= factor[i][j] * shares[j]
            if not entry > LEAST_PIVOT * (self.gram[i][i] + shift):
                return False
            inverses[i] = 1 / sqrt(entry)
            shares[i] *= inverses[i]
        for i in range(count - 1, -1, -1):
            shares[i] *= inverses[i]
            total += shares[i]
            for k in range(i):
                shares[k] -= factor[i][k] * shares[i]
        for i in range(count):
            shares[i] /= total
        return True

    cdef void drop(self, Index cut) noexcept nogil:
        """The last cut takes its place."""
        cdef Index k, last = self.cuts - 1, width = self.model.width
        self.cuts = last
        if cut == last:
            return
        memcpy(self.points + cut * width, self.points + last * width, width * sizeof(double))
        memcpy(self.ranks + cut * width, self.ranks + last * width, width * sizeof(int))
        self.shares[cut] = self.shares[last]
        for k in range(last):
            self.gram[cut][k] = self.gram[k][cut] = self.gram[last][k]
        self.gram[cut][cut] = self.gram[last][last]

    cdef bint remix(self) noexcept nogil:
        """The `shares` of the shortest mix, after a cut was added. False if it was of no use."""
        cdef double aim[MOST_CUTS]
        cdef Index k, leaving
        cdef double step
        while self.cuts > 1:
            if not self.nearest(aim):
                return False
            step, leaving = 1, -1
            for k in range(self.cuts):
                if aim[k] <= 0 and self.shares[k] <= step * (self.shares[k] - aim[k]):
                    step = self.shares[k] / (self.shares[k] - aim[k]) if self.shares[k] else 0
                    leaving = k
            for k in range(self.cuts):
                self.shares[k] = max(self.shares[k] + step * (aim[k] - self.shares[k]), 0)
            if leaving < 0:
                break
            self.drop(leaving)
        return True

    cdef int minimise(self, double threshold, double hopeless) except -1 nogil:
        """Wolfe's minimum-norm method, until the `bound` meets the threshold or F is hopeless."""
        cdef Index k, width = self.model.width
        memcpy(self.order, self.members + self.on, self.free * sizeof(Index))
        for _ in range(MOST_STEPS):
            if self.add_cut() > hopeless or not self.remix():
                break
            memset(self.mix, 0, width * sizeof(double))
            simd.add_transposed(self.points, width, self.cuts, width, self.shares, self.mix)
            self.bound = self.value
            for k in range(self.free):
                self.bound += fabs(self.mix[self.order[k]])
            if self.bound <= threshold:
                break
            self.flips.deadline.check()
        return 0
