"""A sparse factor of diag + Σ weight_k v_k v_kᵀ, with a limit on the work that it may take.

The order is by minimum degree, on the elimination graph itself, and the factor is left-looking
(Davis, "Direct methods for sparse linear systems", 2006). The factor's columns are further vectors
v_k, with the weights −1 / pivot, so one loop both assembles a column and updates it.

Append the vectors' patterns, `analyse`, and then fill in `values` and `weights` for each `factor`.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

cdef enum:
    # A look at the clock costs as much as a short vector.
    VECTORS_PER_CHECK = 32

# A pivot below this share of the terms that it came from is rounding, and is raised to it.
cdef double LEAST_PIVOT = 1e-15


cdef inline uint64_t bit(Index variable) noexcept nogil:
    return <uint64_t>1 << (variable & 63)


@cython.final
cdef class SparseCholesky(Arena):
    """The work is the sum of the squared lengths of all vectors, the factor's included."""

    def __init__(self, Index size, Index most_given, double most_work, Deadline deadline not None):
        self.deadline = deadline
        cdef Index most = most_given + size
        cdef Index entries = <Index>sqrt(most_work * most) + size + 1
        self.size, self.most_work, self.words = size, most_work, (size + 63) // 64
        self.starts = self.indices(most + 1)
        self.members = <int*>self.reserve(entries * sizeof(int))
        self.values = self.doubles(entries)
        self.weights = self.doubles(most)
        self.holder_starts = self.indices(size + 2)
        self.holders = <int*>self.reserve(entries * sizeof(int))
        self.cursors = self.indices(most)
        self.column = self.doubles(size)
        self.graph = <uint64_t*>self.reserve(size * self.words * sizeof(uint64_t))
        self.degrees = self.indices(size)
        self.waiting = self.indices(size)
        self.used_words = self.indices(self.words)

    cdef void clear(self) noexcept nogil:
        self.count, self.work = 0, 0

    cdef int* next_members(self) noexcept nogil:
        """Where to write the variables of the next vector, each once."""
        return self.members + self.starts[self.count]

    cdef bint append(self, Index length) noexcept nogil:
        """Returns false if the work has passed its limit. Only `clear` may follow that."""
        self.starts[self.count + 1] = self.starts[self.count] + length
        self.count += 1
        self.work += <double>length * length
        return self.work <= self.most_work

    cdef int analyse(self) except -1 nogil:
        """Finds the factor's pattern, unless it is too much work. Reorders `members`."""
        cdef Index k, variable, kept, least = 0, limit, left = self.size
        self.given = self.count
        self.build_graph()
        for k in range(left):
            self.waiting[k] = k
        # A sweep takes every variable of nearly the least degree, which spares a priority queue.
        while left:
            kept, limit, least = 0, least + least // 8, self.size
            for k in range(left):
                variable = self.waiting[k]
                if self.degrees[variable] > limit:
                    self.waiting[kept], least = variable, min(least, self.degrees[variable])
                    kept += 1
                elif not self.eliminate(variable):
                    return False
                elif not self.count % VECTORS_PER_CHECK:
                    self.deadline.check()
            left = kept
        self.sort_members()
        return True

    cdef int build_graph(self) except -1 nogil:
        cdef Index k, a, b, other
        cdef uint64_t* row
        memset(self.graph, 0, self.size * self.words * sizeof(uint64_t))
        for k in range(self.size):
            self.graph[k * self.words + (k >> 6)], self.degrees[k] = bit(k), 0
        for k in range(self.given):
            if not k % VECTORS_PER_CHECK:
                self.deadline.check()
            for a in range(self.starts[k], self.starts[k + 1]):
                row = self.graph + self.members[a] * self.words
                for b in range(self.starts[k], self.starts[k + 1]):
                    other = self.members[b]
                    self.degrees[self.members[a]] += not row[other >> 6] & bit(other)
                    row[other >> 6] |= bit(other)
        return 0

    cdef bint eliminate(self, Index variable) noexcept nogil:
        """Appends the variable's column, and joins its neighbours to each other."""
        cdef Index k, w, neighbour, length = 0, used = 0
        cdef int* members = self.next_members()
        cdef const uint64_t* own = self.graph + variable * self.words
        cdef uint64_t* row
        cdef uint64_t bits
        for w in range(self.words):
            bits, neighbour = own[w], 64 * w
            self.used_words[used] = w
            used += bits != 0
            while bits:
                if not bits & 255:
                    bits, neighbour = bits >> 8, neighbour + 8
                    continue
                if bits & 1:
                    members[length] = neighbour
                    length += 1
                bits, neighbour = bits >> 1, neighbour + 1
        for k in range(length):
            neighbour = members[k]
            if neighbour == variable:
                members[0], members[k] = variable, members[0]
                continue
            row = self.graph + neighbour * self.words
            for w in range(used):
                bits = own[self.used_words[w]] & ~row[self.used_words[w]]
                row[self.used_words[w]] |= bits
                while bits:
                    bits &= bits - 1
                    self.degrees[neighbour] += 1
            row[variable >> 6] &= ~bit(variable)
            self.degrees[neighbour] -= 1
        return self.append(length)

    cdef void sort_members(self) noexcept nogil:
        """Lists each variable's holders, and puts each vector in the order of elimination."""
        cdef Index k, e, variable
        cdef Index* ends = self.holder_starts + 1
        memset(self.holder_starts, 0, (self.size + 2) * sizeof(Index))
        for e in range(self.starts[self.count]):
            ends[self.members[e] + 1] += 1
        for variable in range(self.size):
            ends[variable + 1] += ends[variable]
        for k in range(self.count):
            for e in range(self.starts[k], self.starts[k + 1]):
                self.holders[ends[self.members[e]]] = k
                ends[self.members[e]] += 1
        memcpy(self.cursors, self.starts, self.count * sizeof(Index))
        for k in range(self.given, self.count):
            variable = self.members[self.starts[k]]
            for e in range(self.holder_starts[variable], ends[variable]):
                self.members[self.cursors[self.holders[e]]] = variable
                self.cursors[self.holders[e]] += 1

    cdef int factor(self, const double* diagonal) except -1 nogil:
        """The matrix must be positive semidefinite. An infinite diagonal holds a variable at 0."""
        cdef Index own, h, k, e, first, variable
        cdef double multiple, magnitude
        cdef const int* members = self.members
        cdef double* values = self.values
        cdef double* column = self.column
        memcpy(self.cursors, self.starts, self.count * sizeof(Index))
        for own in range(self.given, self.count):
            if not own % VECTORS_PER_CHECK:
                self.deadline.check()
            variable = members[self.starts[own]]
            column[variable] = magnitude = diagonal[variable]
            # Its last holder is its own column.
            for h in range(self.holder_starts[variable], self.holder_starts[variable + 1] - 1):
                k = self.holders[h]
                first = self.cursors[k]
                self.cursors[k] += 1
                multiple = self.weights[k] * values[first]
                magnitude += fabs(multiple * values[first])
                for e in range(first, self.starts[k + 1]):
                    column[members[e]] += multiple * values[e]
            self.weights[own] = -1 / max(fabs(column[variable]), LEAST_PIVOT * magnitude)
            self.cursors[own] += 1
            for e in range(self.starts[own], self.starts[own + 1]):
                values[e], column[members[e]] = column[members[e]], 0
        return 0

    cdef void substitute(self, double* x) noexcept nogil:
        """Overwrites x with the matrix's inverse times x."""
        cdef Index k, e
        cdef double entry
        cdef const int* members = self.members
        cdef const double* values = self.values
        for k in range(self.given, self.count):
            entry = self.weights[k] * x[members[self.starts[k]]]
            for e in range(self.starts[k] + 1, self.starts[k + 1]):
                x[members[e]] += entry * values[e]
        for k in range(self.count - 1, self.given - 1, -1):
            entry = -x[members[self.starts[k]]]
            for e in range(self.starts[k] + 1, self.starts[k + 1]):
                entry += values[e] * x[members[e]]
            x[members[self.starts[k]]] = self.weights[k] * entry
