"""A convex program over the log powers of all states: channels feed inputs, which terms read.

With several states there is one more scope of inputs, ln Σ_s p_s exp(input in state s): the logs
of the mean times and mean powers. `portions` are their derivatives by each state's input.
"""

cimport cython
from libc.string cimport memcpy, memset

from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport simd
from ctmbench._core.terms cimport Term


@cython.final
cdef class Program(Arena):
    def __init__(self, list channels, const double[::1] probabilities, list terms):
        cdef Index k, first = 0
        cdef Channel channel = channels[0]
        cdef Term term
        self.owned = (*channels, *terms)
        self.states, self.term_count = len(channels), len(terms)
        self.users, self.width, self.watch = channel.users, channel.width, channel.watch
        self.channels = <PyObject**>self.reserve(len(self.owned) * sizeof(PyObject*))
        self.terms = self.channels + self.states
        for k, member in enumerate(self.owned):
            self.channels[k] = <PyObject*>member
        self.probabilities = self.copy(probabilities, 0)
        self.scopes = self.states
        for term in terms:
            self.pair_count += term.size
            self.scopes = max(self.scopes, term.scope + 1)

        cdef Index count = self.pair_count
        cdef double* block = self.doubles(6 * count)
        self.is_row = <bint*>self.reserve(count * sizeof(bint))
        self.is_relaxed = <bint*>self.reserve(count * sizeof(bint))
        self.pairs = _pairs(block, count)
        for term in terms:
            term.own = _pairs(block + first, count)
            for k in range(term.rows):
                self.is_row[first + k] = True
                self.is_relaxed[first + k] = k < term.count and not (term.on_powers or term.is_cost)
            first += term.size
        self.inputs = self.doubles(self.scopes * 2 * self.width)
        self.portions = self.doubles(self.scopes * 2 * self.width)
        self.prices = self.doubles(self.scopes * 2 * self.width)
        self.gradient = self.doubles(self.states * self.width)
        self.buffer = self.doubles(2 * self.width)

    cdef Index place(self, Index term) noexcept nogil:
        """Where this term's inputs begin."""
        return (
            2 * (<Term>self.terms[term]).scope + (<Term>self.terms[term]).on_powers
        ) * self.width

    cdef int evaluate(self, const double* x, double relaxation) except -1 nogil:
        """Sets the inputs, the cost and the rows' values, easing time limits by e^relaxation."""
        cdef Index s, i, width = self.width
        cdef double* means = self.buffer
        cdef double* portions
        memset(means, 0, 2 * width * sizeof(double))
        for s in range(self.states):
            (<Channel>self.channels[s]).evaluate(x + s * width)
            simd.log((<Channel>self.channels[s]).times, self.inputs + 2 * s * width, width)
            memcpy(self.inputs + (2 * s + 1) * width, x + s * width, width * sizeof(double))
        if self.scopes > self.states:
            for s in range(self.states):
                portions = self.portions + 2 * s * width
                for i in range(width):
                    portions[i] = self.probabilities[s] * (<Channel>self.channels[s]).times[i]
                    portions[width + i] = (
                        self.probabilities[s] * (<Channel>self.channels[s]).powers[i]
                    )
                for i in range(2 * width):
                    means[i] += portions[i]
            simd.log(means, self.inputs + 2 * self.states * width, 2 * width)
            for s in range(self.states):
                for i in range(2 * width):
                    self.portions[2 * s * width + i] /= means[i]
        self.evaluate_terms(relaxation)
        return 0

    cdef void evaluate_terms(self, double relaxation) noexcept nogil:
        cdef Index k
        self.cost = 0
        for k in range(self.term_count):
            self.cost += (<Term>self.terms[k]).evaluate(
                self.inputs + self.place(k), 0 if (<Term>self.terms[k]).on_powers else relaxation
            )

    cdef void price(self) noexcept nogil:
        """Sets `prices`, the Lagrangian's derivatives by the inputs, and its `gradient` by x."""
        cdef Index k, i
        cdef double* prices
        memset(self.prices, 0, self.scopes * 2 * self.width * sizeof(double))
        for k in range(self.term_count):
            (<Term>self.terms[k]).price()
            prices = self.prices + self.place(k)
            for i in range((<Term>self.terms[k]).count):
                prices[(<Term>self.terms[k]).users[i]] += (<Term>self.terms[k]).multipliers[i]
        self.share_out(self.prices)
        self.pull_back(self.prices, self.gradient)

    cdef void share_out(self, double* weights) noexcept nogil:
        """Adds each state's portion of the weights on the means to its own."""
        cdef Index s, i, size = 2 * self.width
        if self.scopes > self.states:
            for s in range(self.states):
                for i in range(size):
                    weights[s * size + i] += (
                        self.portions[s * size + i] * weights[self.states * size + i]
                    )

    cdef void pull_back(self, const double* weights, double* out) noexcept nogil:
        """The gradient by x of the states' own inputs, weighted."""
        cdef Index s, i, width = self.width
        for s in range(self.states):
            (<Channel>self.channels[s]).gradient(weights + 2 * s * width, out + s * width)
            for i in range(self.users):
                out[s * width + i] += weights[(2 * s + 1) * width + i]

    cdef void push_forward(self, const double* step, double* change) noexcept nogil:
        """The first-order change of every input along a step in x."""
        cdef Index s, i, width = self.width, size = 2 * width
        for s in range(self.states):
            (<Channel>self.channels[s]).differential(step + s * width, change + s * size)
            memcpy(change + s * size + width, step + s * width, width * sizeof(double))
        if self.scopes > self.states:
            memset(change + self.states * size, 0, size * sizeof(double))
            for s in range(self.states):
                for i in range(size):
                    change[self.states * size + i] += (
                        self.portions[s * size + i] * change[s * size + i]
                    )


cdef Pairs _pairs(double* block, Index count) noexcept:
    return Pairs(
        block, block + count, block + 2 * count, block + 3 * count, block + 4 * count,
        block + 5 * count,
    )
