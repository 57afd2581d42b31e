"""Newton's system of an interior-point program, reduced to the log powers.

It is block diagonal, a `NewtonSystem` K_s for each state, plus Uᵀ C U, where U is the Jacobian of
the means and C the terms' response to them. With the Schur complement G = Σ U_s K_s⁻¹ U_sᵀ, the
means' multipliers change by w, from (I + C G) w = rhs + C × (the means' change if w were 0). So the
work grows in proportion to the number of states.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ctmbench._core.channel.curve cimport LinkCurve
from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.kkt.system cimport DenseSystem, NewtonSystem, RankOne
from ctmbench._core.linalg cimport dense
from ctmbench._core.terms.basic cimport POWER, Term

cdef enum:
    # Of the coupled step. Each costs a solve in every state, and two are usually enough.
    MOST_REFINEMENTS = 8

# The relative residual at which refinement ends. A looser one stalls tight limits on means.
cdef double REFINED = 1e-8


@cython.final
cdef class Elimination(Arena):
    """`build` makes a block from a channel and a rank. Where means couple them, all are dense."""

    def __init__(self, Program program not None, build):
        cdef Index k, width = program.width, inputs = program.scopes * program.stride
        cdef Index last = 0, means = program.states * program.stride
        self.program, self.inputs = program, inputs
        self.diagonal = self.doubles(inputs)
        self.rhs = self.doubles(inputs)
        self.changes = self.doubles(inputs)
        self.vector = self.doubles(program.stride)
        self.image = self.doubles(program.stride)
        self.pair = self.doubles(3 * width)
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
        self.build_blocks(DenseSystem if self.coupled else build)

    cdef int build_blocks(self, build) except -1:
        cdef Index k, r, s, states = self.program.states
        cdef Index* ranks = self.indices(states + 1)
        cdef NewtonSystem block
        cdef Term term
        for k in range(self.program.term_count):
            ranks[(<Term>self.program.terms[k]).scope] += (<Term>self.program.terms[k]).rank
        self.owned = [build(<object>self.program.channels[s], ranks[s]) for s in range(states)]
        self.blocks = <PyObject**>self.reserve(states * sizeof(PyObject*))
        for s, block in enumerate(self.owned):
            self.blocks[s] = <PyObject*>block
            block.prices = self.program.interference_prices + s * self.program.width
            if self.program.drawn:
                block.couplings = self.doubles(self.program.width)
        self.parts = <RankOne**>self.reserve(self.program.term_count * sizeof(RankOne*))
        for k in range(self.program.term_count):
            term = <Term>self.program.terms[k]
            if term.scope == states or not term.rank:
                continue
            ranks[term.scope] -= term.rank
            self.parts[k] = (<NewtonSystem>self.blocks[term.scope]).parts + ranks[term.scope]
            for r in range(term.rank):
                self.parts[k][r] = RankOne(
                    term.kind != POWER, term.count, term.users, self.doubles(term.count), 0
                )
        return 0

    cdef void restart(self) noexcept nogil:
        """Forgets the last sample."""
        cdef Index s
        for s in range(self.program.states):
            (<NewtonSystem>self.blocks[s]).restart()
            (<NewtonSystem>self.blocks[s]).rough = False
        if self.coupled:
            memset(self.further_step, 0, self.program.states * self.program.width * sizeof(double))
            memset(self.further_changes, 0, self.inputs * sizeof(double))
        memset(self.changes, 0, self.inputs * sizeof(double))

    cdef int factor(self, const double* damping) except -1 nogil:
        """Adds the damping to the diagonal. Returns 0 if that leaves the system singular."""
        cdef Index k, s
        memset(self.diagonal, 0, self.inputs * sizeof(double))
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).condense(self.diagonal + self.program.place(k))
            if self.parts[k]:
                self.load_parts(k)
        for s in range(self.program.states):
            self.program.deadline.check()
            self.load_block(s, damping + s * self.program.width)
            if not (<NewtonSystem>self.blocks[s]).factor():
                return 0
        return self.factor_coupling() if self.coupled else 1

    cdef void allow_rough(self, bint rough) noexcept nogil:
        """Whether the next solves may take their products from a surrogate."""
        cdef Index s
        for s in range(self.program.states):
            (<NewtonSystem>self.blocks[s]).rough = rough

    cdef void load_parts(self, Index term) noexcept nogil:
        cdef Index r, i
        cdef PyObject* own = self.program.terms[term]
        cdef RankOne* part
        cdef const double* slopes
        for r in range((<Term>own).rank):
            part = self.parts[term] + r
            part.strength = (<Term>own).strengths[r]
            memcpy(part.direction, (<Term>own).directions[r], part.count * sizeof(double))
            if part.on_links:
                slopes = (<LinkCurve>self.program.curve((<Term>own).scope, (<Term>own).kind)).slopes
                for i in range(part.count):
                    part.direction[i] *= slopes[part.users[i]]

    cdef void load_block(self, Index state, const double* damping) noexcept nogil:
        # The Hessian of a log mean is Σ fraction × (∇²v + ∇v ∇vᵀ), less its own gradient squared.
        cdef Index i, kind, width = self.program.width, size = self.program.stride
        cdef double* diagonal = self.diagonal + state * size
        cdef PyObject* channel = self.program.channels[state]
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
        for i in range(self.program.users):
            (<NewtonSystem>self.blocks[state]).diagonal[i] = diagonal[i] + damping[i]
        kind = self.program.drawn
        if kind:
            (<LinkCurve>self.program.curve(state, kind)).add_power_weights(
                self.program.prices + state * size + kind * width, diagonal + kind * width,
                (<NewtonSystem>self.blocks[state]).diagonal,
                (<NewtonSystem>self.blocks[state]).couplings,
            )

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
            dense.forward((<DenseSystem>self.blocks[s]).matrix, width, self.columns, size)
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

    cdef int solve(self, const double* gradient, double tolerance, double* step) except -1 nogil:
        """The step for this gradient (NULL for 0) and the pairs' residuals, to a `NewtonSystem`'s
        tolerance. Also sets the pairs' steps and `cost_step`, the cost's first-order change."""
        cdef Index k
        memset(self.rhs, 0, self.inputs * sizeof(double))
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).add_rhs(self.rhs + self.program.place(k))
        self.descend(gradient, tolerance, step, self.changes)
        if self.coupled:
            self.couple(step)
        self.cost_step = 0
        for k in range(self.program.term_count):
            self.cost_step += (<Term>self.program.terms[k]).recover(
                self.changes + self.program.place(k)
            )
        return 0

    cdef int descend(
        self, const double* gradient, double tolerance, double* step, double* changes
    ) except -1 nogil:
        """Each state's step under the rhs on its own inputs, and the inputs' changes."""
        cdef Index s, j, width = self.program.width, size = self.program.stride
        cdef double* marginals = self.pair + width
        cdef double* links = marginals + width
        for s in range(self.program.states):
            for j in range(self.program.users):
                self.pair[j] = self.rhs[s * size + j] + (gradient[s * width + j] if gradient else 0)
            self.program.add_draw(s, self.rhs, self.pair)
            self.program.find_marginals(s, self.rhs, marginals)
            if not (<NewtonSystem>self.blocks[s]).solve(
                self.pair, marginals, tolerance / self.program.states, step + s * width, links
            ):
                memset(step + s * width, 0, width * sizeof(double))
                memset(links, 0, width * sizeof(double))
            self.program.push_forward(s, step + s * width, links, changes)
        self.program.average(changes)
        return 0

    cdef int couple(self, double* step) except -1 nogil:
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
            self.descend(NULL, 0, self.further_step, self.further_changes)
            for k in range(self.program.states * self.program.width):
                step[k] += self.further_step[k]
            for k in range(self.inputs):
                self.changes[k] += self.further_changes[k]
        return 0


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
