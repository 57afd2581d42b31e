"""A convex program over the log powers of all states: channels feed inputs, which terms read.

A state's inputs are its log powers, and the logs of each link curve's quantity.

With several states there is one more scope of inputs, ln Σ_s p_s exp(input in state s): the logs
of the means over the states. `fractions` are their derivatives by each state's input.
"""

cimport cython
from libc.string cimport memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.runtime cimport simd
from ctmbench._core.terms.basic cimport POWER, Term


@cython.final
cdef class Program(Arena):
    """The `curves` are `[kind − 1][state]`, flat.

    One kind may have a draw. Its terms are sums in each state, so that its Hessian is diagonal.
    """

    def __init__(self, list channels, list curves, const double[::1] probabilities, list terms):
        cdef Index k, first = 0
        cdef StateChannel channel = channels[0]
        cdef Term term
        self.owned = (*channels, *curves, *terms)
        self.states, self.term_count = len(channels), len(terms)
        self.users, self.width, self.deadline = channel.users, channel.width, channel.deadline
        self.channels = <PyObject**>self.reserve(len(self.owned) * sizeof(PyObject*))
        self.curves = self.channels + self.states
        self.terms = self.curves + len(curves)
        self.kinds = 1 + len(curves) // self.states
        self.stride = self.kinds * self.width
        for k, member in enumerate(self.owned):
            self.channels[k] = <PyObject*>member
        for k in range(1, self.kinds):
            if (<LinkCurve?>curves[(k - 1) * self.states]).power_slopes:
                self.drawn = k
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
            is_link_limit = term.kind != POWER and not term.is_cost
            for k in range(term.rows):
                self.is_row[first + k] = True
                self.is_relaxed[first + k] = is_link_limit and k < term.count
            first += term.size
        self.inputs = self.doubles(self.scopes * self.stride)
        self.fractions = self.doubles(self.scopes * self.stride)
        self.prices = self.doubles(self.scopes * self.stride)
        self.gradient = self.doubles(self.states * self.width)
        self.interference_prices = self.doubles(self.states * self.width)
        self.buffer = self.doubles(self.stride)

    cdef void load(self, Index sample) noexcept nogil:
        """Its curves and terms. Those that all samples share stay as they are."""
        cdef Index k
        for k in range((self.kinds - 1) * self.states):
            (<LinkCurve>self.curves[k]).load(sample)
        for k in range(self.term_count):
            if (<Term>self.terms[k]).coefficients.last:
                (<Term>self.terms[k]).load(sample)

    cdef PyObject* curve(self, Index state, Index kind) noexcept nogil:
        return self.curves[(kind - 1) * self.states + state]

    cdef Index place(self, Index term) noexcept nogil:
        """Where this term's inputs begin."""
        cdef Index scope = (<Term>self.terms[term]).scope
        return scope * self.stride + (<Term>self.terms[term]).kind * self.width

    cdef int evaluate(self, const double* x, double relaxation) except -1 nogil:
        """Sets the inputs, the cost and the rows' values, easing link limits by e^relaxation."""
        cdef Index s, i, kind, first, width = self.width, stride = self.stride
        cdef double* means = self.buffer
        cdef const double* values
        memset(means, 0, stride * sizeof(double))
        for s in range(self.states):
            (<StateChannel>self.channels[s]).evaluate(x + s * width)
            memcpy(self.inputs + s * stride, x + s * width, width * sizeof(double))
            values = (<StateChannel>self.channels[s]).powers
            for kind in range(self.kinds):
                first = s * stride + kind * width
                if kind != POWER:
                    (<LinkCurve>self.curve(s, kind)).evaluate(
                        (<StateChannel>self.channels[s]).sinr,
                        (<StateChannel>self.channels[s]).powers, 0, width,
                    )
                    values = (<LinkCurve>self.curve(s, kind)).values
                    simd.log(values, self.inputs + first, width)
                for i in range(width if self.scopes > self.states else 0):
                    self.fractions[first + i] = self.probabilities[s] * values[i]
                    means[kind * width + i] += self.fractions[first + i]
        if self.scopes > self.states:
            simd.log(means, self.inputs + self.states * stride, stride)
            for s in range(self.states):
                for i in range(stride):
                    self.fractions[s * stride + i] /= means[i]
        self.evaluate_terms(relaxation)
        return 0

    cdef void evaluate_terms(self, double relaxation) noexcept nogil:
        cdef Index k
        cdef double eased
        self.cost = 0
        for k in range(self.term_count):
            eased = 0 if (<Term>self.terms[k]).kind == POWER else relaxation
            self.cost += (<Term>self.terms[k]).evaluate(self.inputs + self.place(k), eased)

    cdef void price(self) noexcept nogil:
        """Sets `prices`, the Lagrangian's derivatives by the inputs, and its `gradient` by x."""
        cdef Index k, s, i
        cdef double* prices
        memset(self.prices, 0, self.scopes * self.stride * sizeof(double))
        for k in range(self.term_count):
            (<Term>self.terms[k]).price()
            prices = self.prices + self.place(k)
            for i in range((<Term>self.terms[k]).count):
                prices[(<Term>self.terms[k]).users[i]] += (<Term>self.terms[k]).multipliers[i]
        self.share_out(self.prices)
        for s in range(self.states):
            prices = self.interference_prices + s * self.width
            self.find_marginals(s, self.prices, self.buffer)
            (<StateChannel>self.channels[s]).transposed_product(self.buffer, prices)
            for i in range(self.users):
                self.gradient[s * self.width + i] = (
                    prices[i] - self.buffer[i] + self.prices[s * self.stride + i]
                )
            self.add_draw(s, self.prices, self.gradient + s * self.width)

    cdef void share_out(self, double* weights) noexcept nogil:
        """Adds each state's fraction of the weights on the means to its own."""
        cdef Index s, i, size = self.stride
        if self.scopes > self.states:
            for s in range(self.states):
                for i in range(size):
                    weights[s * size + i] += (
                        self.fractions[s * size + i] * weights[self.states * size + i]
                    )

    cdef void find_marginals(self, Index state, const double* weights, double* out) noexcept nogil:
        """The derivatives of a state's weighted link inputs by minus its log SINRs."""
        cdef Index i, kind
        cdef const double* slopes
        memset(out, 0, self.width * sizeof(double))
        for kind in range(1, self.kinds):
            slopes = (<LinkCurve>self.curve(state, kind)).slopes
            for i in range(self.users):
                out[i] += weights[state * self.stride + kind * self.width + i] * slopes[i]

    cdef void add_draw(self, Index state, const double* weights, double* out) noexcept nogil:
        """Adds their derivatives by its log powers, at fixed SINRs."""
        cdef Index i
        cdef const double* slopes
        if self.drawn:
            slopes = (<LinkCurve>self.curve(state, self.drawn)).power_slopes
            for i in range(self.users):
                out[i] += weights[state * self.stride + self.drawn * self.width + i] * slopes[i]

    cdef void push_forward(
        self, Index state, const double* step, const double* links, double* changes
    ) noexcept nogil:
        """The changes of a state's inputs, from those of its x and of minus its log SINRs."""
        cdef Index i, kind
        cdef const double* slopes
        memcpy(changes + state * self.stride, step, self.width * sizeof(double))
        for kind in range(1, self.kinds):
            slopes = (<LinkCurve>self.curve(state, kind)).slopes
            for i in range(self.users):
                changes[state * self.stride + kind * self.width + i] = slopes[i] * links[i]
        if self.drawn:
            slopes = (<LinkCurve>self.curve(state, self.drawn)).power_slopes
            for i in range(self.users):
                changes[state * self.stride + self.drawn * self.width + i] += slopes[i] * step[i]

    cdef void average(self, double* changes) noexcept nogil:
        """Sets the means' changes from those in each state."""
        cdef Index s, i, size = self.stride
        if self.scopes > self.states:
            memset(changes + self.states * size, 0, size * sizeof(double))
            for s in range(self.states):
                for i in range(size):
                    changes[self.states * size + i] += (
                        self.fractions[s * size + i] * changes[s * size + i]
                    )


cdef Pairs _pairs(double* block, Index count) noexcept:
    return Pairs(
        block, block + count, block + 2 * count, block + 3 * count, block + 4 * count,
        block + 5 * count,
    )
