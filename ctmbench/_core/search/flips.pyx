"""A local search among on/off schedules, and the best feasible one that it has met.

A user with a floor must be on. Only those have targets, so switching another user on never eases a
row.
"""

import numpy as np

from libc.math cimport fabs, log1p
from libc.string cimport memcpy

from ctmbench._core.runtime cimport padded, simd
from ctmbench._core.search.rates cimport LOG_WORK, log_one_plus, sum_rate

# A descent seldom needs five passes over the users. The limit keeps rounding from making it cycle.
cdef Index MOST_PASSES = 20
# A relatively smaller gain is rounding.
cdef double LEAST_GAIN = 1e-12


cdef class Flips(Arena):
    """It begins with only those users on that must be."""

    def __init__(self, RateModel owner, Deadline deadline):
        cdef Rates* model = &owner.rates
        cdef Index i, j, width = model.width
        cdef double size
        self.owner, self.model, self.deadline = owner, model, deadline
        self.columns, self.quiet = self.doubles(model.users * width), self.doubles(width)
        self.limits, self.room = self.doubles(model.rows), self.doubles(model.rows)
        self.incumbent, self.point = self.doubles(width), self.doubles(width)
        self.interference, self.members = self.doubles(width), self.indices(width)
        self.terms, self.logs = self.doubles(width), self.doubles(width)
        self.weights = self.doubles(width)
        for i in range(model.users):
            self.quiet[i] = model.noise[i] + model.own[i]
            self.point[i] = self.incumbent[i] = model.floors[i] > 0
            for j in range(model.users):
                self.columns[j * width + i] = model.cross[i * width + j]
        for i in range(model.rows):
            size = fabs(model.limits[i])
            for j in range(model.users):
                size += max(-model.loads[i * width + j], 0)
            self.limits[i] = model.limits[i] + model.row_errors[i] * size
        self.settle()
        self.best = self.value

    @property
    def powers(self):
        """The best schedule: 1 for each user that is on."""
        return np.array([self.incumbent[j] for j in range(self.model.users)])

    @property
    def is_feasible(self):
        """Whether any schedule keeps the limits."""
        return self.take_room(self.incumbent) < 0

    def sketch(self, const double[::1] start, double most_work):
        """From no user, from all, and from `start` if it is not None. Each is then shaken."""
        cdef Index j
        cdef double first = self.model.work
        with nogil:
            self.offer(self.incumbent)
            self.offer(self.model.caps)
            if start is not None:
                for j in range(self.model.users):
                    self.point[j] = start[j] > 0.5 or self.model.floors[j] > 0
                self.offer(self.point)
            self.kick(first + most_work)

    cdef double alone(self, Index user, const double* interference) noexcept nogil:
        """The user's own weighted rate. Here, interference includes `quiet`."""
        return self.model.weights[user] * log1p(1 / interference[user])

    cdef double harm(
        self, Index user, const Index* victims, Index count, const double* interference, bint is_on
    ) noexcept nogil:
        """What the user takes from the victims' rates. If it `is_on`, they hear it already."""
        cdef const double* column = self.columns + user * self.model.width
        cdef double* terms = self.terms
        cdef Index i, k
        cdef double before
        for k in range(count):
            i = victims[k]
            before = max(interference[i] - column[i], self.quiet[i]) if is_on else interference[i]
            terms[k] = column[i] / (before * (before + column[i] + 1))
            self.weights[k] = self.model.weights[i]
        for k in range(count, padded(count)):
            terms[k] = 0
        self.model.work += LOG_WORK * (count + 16)
        log_one_plus(terms, self.logs, padded(count))
        return simd.dot(self.weights, self.logs, padded(count))

    cdef Index take_room(self, const double* schedule) noexcept nogil:
        """What the schedule leaves of each row. Returns a row that it breaks, or −1."""
        cdef Rates* model = self.model
        cdef Index row, broken = -1
        model.work += model.rows * model.width
        simd.multiply(model.loads, model.width, model.rows, model.width, schedule, self.room)
        for row in range(model.rows):
            self.room[row] = self.limits[row] - self.room[row]
            if not self.room[row] >= 0:
                broken = row
        return broken

    cdef bint fits(self, Index user) noexcept nogil:
        """Whether that room lets the user on too."""
        cdef Index row
        for row in range(self.model.rows):
            if self.model.loads[row * self.model.width + user] > self.room[row]:
                return False
        return True

    cdef void settle(self) noexcept nogil:
        """Takes the value, the members, their interference and the room, at `point`."""
        cdef Index j
        self.value, self.count = sum_rate(self.model, self.point), 0
        for j in range(self.model.users):
            self.interference[j] = self.model.interference[j] + self.model.own[j]
            self.members[self.count] = j
            self.count += self.point[j] > 0
        self.take_room(self.point)

    cdef bint make_room(self, Index kept) noexcept nogil:
        """Switches off those who give least for their load, until the rows hold, if they can."""
        cdef Rates* model = self.model
        cdef Index j, worst, row = self.take_room(self.point)
        cdef double worth, least = 0, load
        self.settle()
        while row >= 0:
            worst = -1
            for j in range(model.users):
                load = model.loads[row * model.width + j]
                if self.point[j] and load > 0 and j != kept and not model.floors[j]:
                    worth = self.alone(j, self.interference) / load
                    if worst < 0 or worth < least:
                        worst, least = j, worth
            if worst < 0:
                return False
            self.point[worst] = 0
            self.settle()
            row = self.take_room(self.point)
        return True

    cdef int descend(self, Index kept) except -1 nogil:
        """Flips each user but one in turn, where that gains, until none does."""
        cdef Index step, user, idle = 0, users = self.model.users
        cdef double gain
        cdef bint is_on
        for step in range(MOST_PASSES * users):
            if idle == users:
                break
            user, idle = (kept + 1 + step) % users, idle + 1
            is_on = self.point[user] > 0
            if user == kept or self.model.floors[user] or not (is_on or self.fits(user)):
                continue
            gain = self.alone(user, self.interference)
            gain -= self.harm(user, self.members, self.count, self.interference, is_on)
            if (-gain if is_on else gain) > LEAST_GAIN * self.value:
                self.point[user], idle = not is_on, 1
                self.settle()
                self.deadline.check()
        return 0

    cdef bint keep(self) noexcept nogil:
        if not self.value > self.best:
            return False
        self.best = self.value
        memcpy(self.incumbent, self.point, self.model.width * sizeof(double))
        return True

    cdef int offer(self, const double* schedule) except -1 nogil:
        """Descends from a schedule that has on all who must be."""
        cdef Index j
        for j in range(self.model.users):
            self.point[j] = schedule[j]
        if self.make_room(-1):
            self.descend(-1)
            self.keep()
        return 0

    cdef int kick(self, double last_work) except -1 nogil:
        """Flips one user of the best schedule and lets the others answer, until none gains."""
        cdef Index user = 0, idle = 0, users = self.model.users
        while idle < users and self.model.work < last_work:
            self.deadline.check()
            user, idle = (user + 1) % users, idle + 1
            if self.model.floors[user]:
                continue
            memcpy(self.point, self.incumbent, self.model.width * sizeof(double))
            self.point[user] = 1 - self.point[user]
            if self.make_room(user):
                self.descend(user)
                if self.keep():
                    self.offer(self.incumbent)
                    idle = 0
        return 0
