"""Newton's system of an interior-point program, reduced to the log powers.

It is block diagonal, a block K_s for each state, plus Uᵀ C U, where U is the Jacobian of the means
and C the terms' response to them. With the Schur complement G = Σ U_s K_s⁻¹ U_sᵀ, the means'
multipliers change by w, from (I + C G) w = rhs + C × (the means' change if w were 0). So the work
grows in proportion to the number of states.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs
from libc.string cimport memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.linalg cimport dense
from ctmbench._core.runtime cimport simd
from ctmbench._core.terms.basic cimport POWER

cdef enum:
    # Of the coupled step. Each costs a solve in every state, and two are usually enough.
    MOST_REFINEMENTS = 8

# The relative residual at which refinement ends. A looser one stalls tight limits on means.
cdef double REFINED = 1e-8


@cython.final
cdef class System(Arena):
    def __init__(self, Program program not None):
        cdef Index k, width = program.width, inputs = program.scopes * program.stride
        cdef Index last = 0, means = program.states * program.stride
        self.program, self.inputs = program, inputs
        self.blocks = self.doubles(program.states * width * width)
        self.inverses = self.doubles(program.states * width)
        self.diagonal = self.doubles(inputs)
        self.rhs = self.doubles(inputs)
        self.changes = self.doubles(inputs)
        self.vector = self.doubles(program.stride)
        self.image = self.doubles(program.stride)
        self.first = program.stride
        for k in range(program.term_count):
            if program.place(k) >= means:
                self.first = min(self.first, program.place(k) - means)
                last = max(last, program.place(k) - means + width)
        if last:
            self.coupled = last - self.first
            self.schur = self.doubles(self.coupled * self.coupled)
            self.coupling = self.doubles(self.coupled * self.coupled)
            self.columns = self.doubles(width * self.coupled)
            self.further_step = self.doubles(program.states * width)
            self.further_changes = self.doubles(inputs)
            self.pivots = <int*>self.reserve(self.coupled * sizeof(int))

    cdef int factor(self, const double* damping, double shift) except -1 nogil:
        """Adds shift × |diagonal| and the damping. Returns 0 if that leaves no factor."""
        cdef Index k, s, i, width = self.program.width, states = self.program.states
        cdef double* block
        memset(self.diagonal, 0, self.inputs * sizeof(double))
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).condense(self.diagonal + self.program.place(k))
        for s in range(states):
            self.assemble_block(s)
        for k in range(self.program.term_count):
            if (<Term>self.program.terms[k]).scope < states:
                self.add_low_rank(<Term>self.program.terms[k])
        for s in range(states):
            block = self.blocks + s * width * width
            for i in range(self.program.users):
                block[i * (width + 1)] += (
                    shift * fabs(block[i * (width + 1)]) + damping[s * width + i]
                )
            if not dense.factor(block, self.inverses + s * width, width, self.program.deadline):
                return 0
        return self.factor_coupling() if self.coupled else 1

    cdef int assemble_block(self, Index state) except -1 nogil:
        # The Hessian of a log mean is Σ fraction × (∇²v + ∇v ∇vᵀ), less its own gradient squared.
        cdef Index i, kind, width = self.program.width, size = self.program.stride
        cdef double* diagonal = self.diagonal + state * size
        cdef double* block = self.blocks + state * width * width
        cdef PyObject* channel = self.program.channels[state]
        self.program.deadline.check()
        if self.coupled:
            for i in range(size):
                diagonal[i] += (
                    self.program.fractions[state * size + i]
                    * self.program.prices[self.program.states * size + i]
                )
        (<StateChannel>channel).clear_hessian_weights()
        for kind in range(1, self.program.kinds):
            (<LinkCurve>self.program.curve(state, kind)).add_hessian_weights(
                self.program.prices + state * size + kind * width, diagonal + kind * width,
                (<StateChannel>channel).marginals, (<StateChannel>channel).curvatures,
            )
        (<StateChannel>channel).hessian(block)
        for i in range(self.program.users):
            block[i * (width + 1)] += diagonal[i]
        return 0

    cdef int add_low_rank(self, Term term) except -1 nogil:
        cdef Index r, i, width = self.program.width
        cdef double* block = self.blocks + term.scope * width * width
        if term.kind == POWER:
            add_outers(term, block, width)
            return 0
        cdef const double* slopes = (<LinkCurve>self.program.curve(term.scope, term.kind)).slopes
        for r in range(term.rank):
            memset(self.vector, 0, width * sizeof(double))
            memset(self.image, 0, width * sizeof(double))
            for i in range(term.count):
                self.vector[term.users[i]] = term.directions[r][i] * slopes[term.users[i]]
            (<StateChannel>self.program.channels[term.scope]).gradient(self.vector, self.image)
            simd.scale_rows(self.image, term.strengths + r, self.vector, 1, width)
            dense.add_gram(self.image, self.vector, 1, block, width, self.program.deadline)
        return 0

    cdef void respond(self, const double* changes, Index columns, double* out) noexcept nogil:
        """out = C changes, for a matrix of changes with a row for each coupled mean."""
        cdef Index k, i, j, means = self.program.states * self.program.stride + self.first
        cdef Index corner
        cdef double own
        for i in range(self.coupled):
            own = self.diagonal[means + i] - self.program.prices[means + i]
            for j in range(i * columns, (i + 1) * columns):
                out[j] = own * changes[j]
        for k in range(self.program.term_count):
            corner = (self.program.place(k) - means) * columns
            if corner >= 0:
                add_response(
                    <Term>self.program.terms[k], changes + corner, columns, self.vector,
                    out + corner,
                )

    cdef void write_jacobian(self, Index state, Index kind, double* out) noexcept nogil:
        """The gradients of one kind's log means by one state's x, as columns of U_sᵀ."""
        cdef Index i, j, size = self.coupled, width = self.program.width
        cdef const double* shares = (<StateChannel>self.program.channels[state]).shares
        cdef double slope
        for i in range(self.program.users):
            slope = self.program.fractions[state * self.program.stride + kind * width + i]
            if kind == POWER:
                out[i * size + i] = slope
                continue
            slope *= (<LinkCurve>self.program.curve(state, kind)).slopes[i]
            for j in range(self.program.users):
                out[j * size + i] = slope * shares[i * width + j]
            out[i * size + i] = -slope

    cdef int factor_coupling(self) except -1 nogil:
        cdef Index s, i, j, kind, size = self.coupled, width = self.program.width
        memset(self.schur, 0, size * size * sizeof(double))
        for s in range(self.program.states):
            self.program.deadline.check()
            memset(self.columns, 0, width * size * sizeof(double))
            for kind in range(self.first // width, (self.first + size) // width):
                self.write_jacobian(s, kind, self.columns + kind * width - self.first)
            dense.forward(self.blocks + s * width * width, width, self.columns, size)
            dense.add_gram(
                self.columns, self.columns, width, self.schur, size, self.program.deadline
            )
        for i in range(size):
            for j in range(i):
                self.schur[i * size + j] = self.schur[j * size + i]
        self.respond(self.schur, size, self.coupling)
        for i in range(size):
            self.coupling[i * (size + 1)] += 1
        self.program.deadline.check()
        return dense.factor_general(self.coupling, self.pivots, size)

    cdef double solve(self, const double* gradient, double* step) noexcept nogil:
        """The step for this gradient (NULL for 0) and the pairs' residuals.

        Also sets the pairs' steps, and returns the cost's first-order change.
        """
        cdef Index k
        cdef double change = 0
        memset(self.rhs, 0, self.inputs * sizeof(double))
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).add_rhs(self.rhs + self.program.place(k))
        self.descend(gradient, step, self.changes)
        if self.coupled:
            self.couple(step)
        for k in range(self.program.term_count):
            change += (<Term>self.program.terms[k]).recover(self.changes + self.program.place(k))
        return change

    cdef void descend(self, const double* gradient, double* step, double* changes) noexcept nogil:
        """Each state's step under the rhs on its own inputs, and the inputs' changes."""
        cdef Index s, j, width = self.program.width
        self.program.pull_back(self.rhs, step)
        for j in range(self.program.states * width):
            step[j] = -step[j] - (gradient[j] if gradient else 0)
        for s in range(self.program.states):
            simd.substitute(
                self.blocks + s * width * width, self.inverses + s * width, step + s * width, width
            )
        self.program.push_forward(step, changes)

    cdef void couple(self, double* step) noexcept nogil:
        """Adds the effect of the means' multipliers to the step and the changes.

        A tight limit's change is a small difference of large ones, and C magnifies its rounding.
        So the equation for w is solved again for what it still lacks.
        """
        cdef Index k, _, size = self.coupled
        cdef Index means = self.program.states * self.program.stride + self.first
        cdef double* unmet = self.image
        cdef double lack, found = 0
        for k in range(size):
            unmet[k] = self.rhs[means + k]
        for _ in range(MOST_REFINEMENTS):
            memset(self.rhs, 0, self.inputs * sizeof(double))
            self.respond(self.changes + means, 1, self.rhs + means)
            lack = 0
            for k in range(size):
                self.rhs[means + k] += unmet[k]
                lack += fabs(self.rhs[means + k])
            if lack < REFINED * found:
                break
            dense.solve_general(self.coupling, self.pivots, self.rhs + means, size)
            for k in range(size):
                unmet[k] -= self.rhs[means + k]
                found += fabs(self.rhs[means + k])
            self.program.share_out(self.rhs)
            self.descend(NULL, self.further_step, self.further_changes)
            for k in range(self.program.states * self.program.width):
                step[k] += self.further_step[k]
            for k in range(self.inputs):
                self.changes[k] += self.further_changes[k]


cdef void add_outers(Term term, double* matrix, Index step) noexcept nogil:
    """Adds the term's rank-one parts to a matrix over its inputs."""
    cdef Index r, i, j
    cdef double factor
    for r in range(term.rank):
        for i in range(term.count):
            factor = term.strengths[r] * term.directions[r][i]
            for j in range(term.count):
                matrix[term.users[i] * step + term.users[j]] += factor * term.directions[r][j]


cdef void add_response(
    Term term, const double* changes, Index columns, double* work, double* out
) noexcept nogil:
    """Adds the term's rank-one parts times a matrix over its inputs."""
    cdef Index r, i, j, row
    cdef double factor
    for r in range(term.rank):
        memset(work, 0, columns * sizeof(double))
        for i in range(term.count):
            row, factor = term.users[i] * columns, term.directions[r][i]
            for j in range(columns):
                work[j] += factor * changes[row + j]
        for i in range(term.count):
            row, factor = term.users[i] * columns, term.strengths[r] * term.directions[r][i]
            for j in range(columns):
                out[row + j] += factor * work[j]
