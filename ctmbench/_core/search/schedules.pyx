"""Depth-first branch and bound on on/off schedules. The tree that it keeps is the proof."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ctmbench._core.methods.monitor cimport Monitor, Stop
from ctmbench._core.search.doubled cimport MOST_CUTS, DoubledBound
from ctmbench._core.search.flips cimport Flips
from ctmbench._core.search.rates cimport Rates
from ctmbench._core.simd.table cimport Index

cdef Index FIRST_ROOM = 256
# A search that looks like finishing may take this multiple of the work that it was given.
cdef double OVERRUN = 8
# Of the tree, by halves at each split. The hard side comes first, so this understates progress.
cdef double HOPEFUL_SHARE = 1e-4


cdef class ScheduleSearch:
    """Split s divides node `parents[s]` into 2s + 1, with its user off, and 2s + 2."""

    cdef Rates* model
    cdef Flips flips
    cdef DoubledBound relaxation
    cdef Monitor monitor
    cdef Index splits, cuts, root_cuts, most_bytes, report
    cdef double factor, last_work, very_last_work, root_bound, closed
    cdef bint is_done
    cdef readonly bint is_full
    cdef list arrays
    cdef Index[::1] parents, users, nodes
    cdef int[:, ::1] ranks
    cdef double[::1] shares

    def __init__(self, Flips flips, double gap, Index most_bytes, Monitor monitor):
        """It closes a node whose bound is within the relative `gap` of the best schedule."""
        self.model, self.flips, self.monitor = flips.model, flips, monitor
        self.relaxation, self.factor = DoubledBound(flips), 1 / (1 - gap)
        self.most_bytes = most_bytes
        self.arrays = [np.empty(0, np.intp) for _ in range(3)]
        self.arrays += [np.empty((0, flips.model.users), np.intc), np.empty(0)]
        self.report, self.root_bound = 1, INFINITY
        self.grow()

    @property
    def tree(self):
        """`parents` and `users` by split, and `nodes`, `ranks` and `shares` by cut.

        Until the search ends, only the root's cuts cover every schedule, so the rest is left out.
        """
        splits, cuts = (self.splits, self.cuts) if self.is_done else (<Index>0, self.root_cuts)
        return (
            *[array[:splits] for array in self.arrays[:2]],
            *[array[:cuts] for array in self.arrays[2:]],
        )

    def explore(self, start, double most_work):
        """The local search that comes first."""
        self.flips.sketch(start, most_work)

    def run(self, double most_work):
        """Until every node is closed, or the nodes, the work or the memory are spent."""
        cdef Index j
        self.last_work = self.model.work + most_work
        self.very_last_work = self.model.work + OVERRUN * most_work
        for j in range(self.model.users):
            self.relaxation.lower[j], self.relaxation.upper[j] = self.model.floors[j] > 0, 1
        with nogil:
            self.is_done = self.visit(0, 1)
        return Stop.CONVERGED if self.is_done else Stop.ITERATION_LIMIT

    cdef int visit(self, Index node, double share) except -1 nogil:
        """Whether it closed the node, which is this share of the tree."""
        cdef Index user, split
        cdef double side
        if not self.may_go_on():
            return False
        user = self.examine(node)
        if user < 0:
            self.closed += share
            return True
        split, side = self.splits, self.relaxation.side
        self.parents[split], self.users[split] = node, user
        self.splits += 1
        for _ in range(2):
            self.relaxation.lower[user] = self.relaxation.upper[user] = side
            if not self.visit(2 * split + 1 + <Index>side, share / 2):
                return False
            side = 1 - side
        self.relaxation.lower[user], self.relaxation.upper[user] = 0, 1
        return True

    cdef int may_go_on(self) except -1 nogil:
        cdef double gap
        self.flips.deadline.check()
        if self.model.work > self.last_work:
            if self.model.work > self.very_last_work or self.closed < HOPEFUL_SHARE:
                return False
        if max(self.splits, self.cuts + MOST_CUTS) >= self.shares.shape[0]:
            with gil:
                self.grow()
        if self.is_full or not self.monitor.allows_step():
            return False
        if self.monitor.iterations > self.report:
            self.report *= 2
            gap = 1 - self.flips.best / self.root_bound
            self.monitor.record(b"search", self.flips.best, gap, 0)
        return True

    cdef Index examine(self, Index node) except -2 nogil:
        """The user to branch on, or −1 if the node is closed."""
        cdef Index user
        cdef double peak
        if self.flips.take_room(self.relaxation.lower) >= 0:
            return -1
        self.relaxation.enter()
        if not self.relaxation.free and self.relaxation.value > self.flips.best:
            self.flips.offer(self.relaxation.lower)
        if not self.relaxation.free or self.relaxation.bound <= self.threshold():
            return -1
        if node and (user := self.misfit()) >= 0:
            self.relaxation.side = 1
            return user
        peak = self.relaxation.ascend()
        if not node:
            self.relaxation.minimise(self.threshold(), INFINITY)
            self.root_bound, self.root_cuts = self.relaxation.bound, self.relaxation.cuts
        elif peak <= self.threshold():
            self.relaxation.minimise(self.threshold(), self.threshold())
        if not node or self.relaxation.bound <= self.threshold():
            self.keep_cuts(node)
        return -1 if self.relaxation.bound <= self.threshold() else self.relaxation.choice

    cdef Index misfit(self) noexcept nogil:
        """A free user for whom the limits have no room, or −1."""
        cdef Index k
        for k in range(self.relaxation.on, self.relaxation.on + self.relaxation.free):
            if not self.flips.fits(self.relaxation.members[k]):
                return self.relaxation.members[k]
        return -1

    cdef double threshold(self) noexcept nogil:
        return self.flips.best * self.factor

    cdef void keep_cuts(self, Index node) noexcept nogil:
        cdef Index k, size = self.model.users * sizeof(int)
        for k in range(self.relaxation.cuts):
            self.nodes[self.cuts], self.shares[self.cuts] = node, self.relaxation.shares[k]
            memcpy(&self.ranks[self.cuts, 0], self.relaxation.ranks + k * self.model.width, size)
            self.cuts += 1

    cdef int grow(self) except -1:
        cdef Index now = len(self.arrays[0])
        cdef Index most = self.most_bytes // (sizeof(int) * self.model.users + 4 * sizeof(double))
        cdef Index room = max(min(4 * now, most), FIRST_ROOM)
        self.is_full = room == now
        if not self.is_full:
            for place, old in enumerate(self.arrays):
                self.arrays[place] = np.empty((room, *old.shape[1:]), old.dtype)
                self.arrays[place][:now] = old
            self.parents, self.users, self.nodes, self.ranks, self.shares = self.arrays
        return 0
