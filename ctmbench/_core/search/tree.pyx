"""Best-first branch and bound on the powers. The tree that it keeps is the proof."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ctmbench._core.methods.monitor cimport Monitor, Stop
from ctmbench._core.search.local cimport LocalSearch
from ctmbench._core.search.rates cimport Rates, drawn
from ctmbench._core.search.relaxation cimport Relaxation
from ctmbench._core.simd.table cimport Index

# How often each box is tightened. A round costs the referee as much as it costs the search, and
# with few users it saves too few nodes.
cdef Index MOST_ROUNDS = 4, USERS_FOR_A_ROUND = 2
# Of the work, for local searches. They matter most where the search cannot finish.
cdef double LOCAL_SHARE = 0.1
# A search that looks like finishing may take this multiple of the work that it was given.
cdef double OVERRUN = 8
cdef Index FEW_AT_CAP = 2
cdef Index FIRST_SPLITS = 64, GROWTH = 4
cdef double FLOOR_MARGIN = 1e-12
# Of the gap in an efficiency. It keeps the priced sum rate below 0 by more than rounding.
cdef double SPARE_SHARE = 0.01


cdef class BranchAndBound:
    """Split s divides node `parents[s]` into the nodes 2s + 1 and 2s + 2. Node 0 is the root."""

    cdef Rates* model
    cdef LocalSearch local
    cdef Relaxation relaxation
    cdef Monitor monitor
    cdef Index splits, room, most_splits, waiting, rounds, earlier_nodes
    cdef double factor, local_work, settled, earlier_bound, allowance
    cdef tuple arrays
    cdef Index[::1] parents, users, queue
    cdef double[::1] points, keys
    cdef double[:, :, ::1] boxes
    cdef double[:, ::1] prices

    def __init__(self, LocalSearch local, double gap, Index most_bytes, Monitor monitor):
        """It closes a node whose bound is within the relative `gap` of the best powers."""
        cdef Rates* model = local.model
        self.model, self.local, self.monitor = model, local, monitor
        self.relaxation = Relaxation(local.owner, local.deadline)
        self.factor = 1 / (1 - gap)
        self.rounds = min(max(model.users // USERS_FOR_A_ROUND - 1, 1), MOST_ROUNDS)
        self.most_splits = most_bytes // (sizeof(double) * (4 * model.users + 2 * model.rows + 5))
        self.settled = INFINITY
        self.grow()
        self.prices[0, :] = 0

    @property
    def tree(self):
        """`parents`, `users`, `points` and `boxes` by split, `prices` by node, and the rest."""
        by_split = [array[:self.splits] for array in self.arrays[:4]]
        prices = self.arrays[4][:2 * self.splits + 1]
        return (*by_split, prices, self.rounds, np.array([self.model.price]))

    @property
    def trend(self):
        """An earlier count of nodes, or 0; the gap then; and the gap now, by its own arithmetic."""
        return self.earlier_nodes, self.gap(self.earlier_bound), self.gap(self.highest())

    @property
    def is_full(self):
        """Whether the tree has all the memory that it may."""
        return self.splits == self.most_splits

    def explore(self, start, double most_work):
        """The local searches that come first."""
        self.local.explore(start, 1 - 1 / self.factor, most_work)

    def run(self, double most_work):
        """Until every node is closed, or the nodes, the work or the memory are spent."""
        cdef int stop
        with nogil:
            stop = self.search(most_work)
        return <Stop>stop

    cdef int search(self, double most_work) except -1 nogil:
        cdef Index report = 1, nodes = 0
        cdef double bound = INFINITY, began = self.model.work, before
        if not self.monitor.allows_step():
            return Stop.ITERATION_LIMIT
        self.local.last_work = began + most_work
        self.begin()
        while self.waiting and self.keys[0] > self.threshold():
            if self.model.is_ratio and self.local.best > self.model.price / self.factor ** 0.5:
                if not self.monitor.allows_step():
                    return Stop.ITERATION_LIMIT
                self.begin()
                continue
            if self.monitor.iterations >= report:
                self.earlier_nodes, self.earlier_bound = nodes, bound
                nodes, bound, report = self.monitor.iterations, self.highest(), 2 * report
                self.monitor.record(b"search", self.local.best, self.gap(bound), 0)
            if self.monitor.most - self.monitor.iterations < 2 or self.splits == self.most_splits:
                return Stop.ITERATION_LIMIT
            if self.model.work > self.local.last_work:
                if self.model.work > began + OVERRUN * most_work or not self.is_closing():
                    return Stop.ITERATION_LIMIT
                self.local.last_work += most_work
            self.local.deadline.check()
            if self.splits == self.room:
                with gil:
                    self.grow()
            self.split()
            before = self.model.work
            if self.local_work > LOCAL_SHARE * (before - began):
                self.local.offer(self.relaxation.mixed)
                continue
            if self.splits % 2:
                self.local.start_from(self.relaxation.mixed)
            else:
                self.local.switch_next()
            self.local_work += self.model.work - before
        return Stop.CONVERGED if self.settled <= self.threshold() else Stop.ROUNDING_REACHED

    cdef int begin(self) except -1 nogil:
        """From the root. A tree for the efficiency holds at one price, just above the best."""
        cdef double spare = SPARE_SHARE * (self.factor - 1) * self.draw()
        self.splits = self.waiting = 0
        self.settled = -INFINITY
        if self.model.is_ratio:
            self.model.price = self.local.best * self.factor
            self.allowance = self.model.price * (self.model.circuit - spare)
        return self.open(0, 0)

    cdef bint is_closing(self) noexcept nogil:
        """Whether the gap has lately fallen faster than the root of the nodes has grown."""
        cdef double ratio = self.gap(self.highest()) / self.gap(self.earlier_bound)
        return ratio * ratio * self.monitor.iterations < self.earlier_nodes

    cdef double gap(self, double bound) noexcept nogil:
        if self.model.is_ratio:
            bound = self.model.price + (bound - self.allowance) / self.draw()
        return 1 - self.local.best / bound

    cdef double draw(self) noexcept nogil:
        return drawn(self.model, self.local.incumbent)

    cdef double threshold(self) noexcept nogil:
        return self.allowance if self.model.is_ratio else self.local.best * self.factor

    cdef double highest(self) noexcept nogil:
        return max(self.threshold(), self.settled, self.keys[0] if self.waiting else -INFINITY)

    cdef bint enter(self, Index node) noexcept nogil:
        """Gives the relaxation the node's box, tightened. False if nothing is left of it."""
        cdef Index j, split = (node - 1) // 2, size = self.model.users * sizeof(double)
        cdef double* lower = self.relaxation.lower
        cdef double* upper = self.relaxation.upper
        if node:
            memcpy(lower, &self.boxes[split, 0, 0], size)
            memcpy(upper, &self.boxes[split, 1, 0], size)
            (upper if node % 2 else lower)[self.users[split]] = self.points[split]
        else:
            for j in range(self.model.users):
                lower[j], upper[j] = self.model.floors[j] * (1 - FLOOR_MARGIN), 1
        for _ in range(self.rounds):
            if not self.relaxation.tighten():
                return False
        return True

    cdef int open(self, Index node, Index parent) except -1 nogil:
        """Bounds a node, starting from its parent's prices, and queues it unless that closes it."""
        cdef double* record = &self.prices[node, 0]
        cdef double bound
        if node:
            memcpy(record, &self.prices[parent, 0], self.prices.shape[1] * sizeof(double))
        if self.enter(node):
            bound = self.relaxation.minimise(record, self.threshold())
            if bound > self.threshold():
                self.push(node, bound)
        return 0

    cdef int split(self) except -1 nogil:
        """Shaves and splits the node with the highest bound."""
        cdef double bound = self.keys[0]
        cdef Index split = self.splits, node = self.pop()
        cdef double* lower = &self.boxes[split, 0, 0]
        cdef double* upper = &self.boxes[split, 1, 0]
        self.enter(node)
        self.relaxation.restore(&self.prices[node, 0])
        self.relaxation.shave(self.threshold(), lower, upper)
        self.users[split] = self.relaxation.choose_split(
            lower, upper, self.splits_at_caps(), &self.points[split]
        )
        if self.users[split] < 0:
            self.settled = max(self.settled, bound)
            return 0
        self.parents[split] = node
        self.open(2 * split + 1, node)
        self.open(2 * split + 2, node)
        self.splits += 1
        self.monitor.iterations += 2
        return 0

    cdef bint splits_at_caps(self) noexcept nogil:
        """Without budgets some user is at its cap, and asking which takes a dimension away.

        That halves the nodes where few users are there, and adds to them where many are.
        """
        cdef Index j, count = 0
        for j in range(self.model.users):
            count += self.local.incumbent[j] >= 1
        return count <= FEW_AT_CAP and not (self.model.budgets or self.model.is_ratio)

    cdef void push(self, Index node, double key) noexcept nogil:
        """The queue is a binary heap."""
        cdef Index place = self.waiting, above
        self.waiting += 1
        while place:
            above = (place - 1) // 2
            if self.keys[above] >= key:
                break
            self.keys[place], self.queue[place] = self.keys[above], self.queue[above]
            place = above
        self.keys[place], self.queue[place] = key, node

    cdef Index pop(self) noexcept nogil:
        cdef Index top = self.queue[0], last = self.waiting - 1, place = 0, below = 1
        self.waiting = last
        while below < last:
            below += below + 1 < last and self.keys[below + 1] > self.keys[below]
            if self.keys[below] <= self.keys[last]:
                break
            self.keys[place], self.queue[place] = self.keys[below], self.queue[below]
            place, below = below, 2 * below + 1
        self.keys[place], self.queue[place] = self.keys[last], self.queue[last]
        return top

    cdef int grow(self) except -1:
        cdef Index users = self.model.users, room = self.most_splits
        # Sizes count down from the greatest, so that the last copy is of a small part of it.
        while room // GROWTH > max(self.room, FIRST_SPLITS):
            room //= GROWTH
        arrays = (
            np.empty(room, np.intp),
            np.empty(room, np.intp),
            np.empty(room),
            np.empty((room, 2, users)),
            np.empty((2 * room + 1, users + self.model.rows)),
            np.empty(room + 1),
            np.empty(room + 1, np.intp),
        )
        for old, new in zip(self.arrays or (), arrays):
            new[:len(old)] = old
        self.parents, self.users, self.points, self.boxes, self.prices = arrays[:5]
        self.keys, self.queue = arrays[5:]
        self.arrays, self.room = arrays, room
        return 0
