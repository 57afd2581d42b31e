"""Newton's system of an interior-point program, reduced to the log powers.

It is block diagonal, a block K_s for each state, plus Uᵀ C U, where U is the Jacobian of the means
and C the terms' response to them. With the compliance G = Σ U_s K_s⁻¹ U_sᵀ, the means' multipliers
change by w, from (I + C G) w = force + C × (the means' change if w were 0). So the work grows in
proportion to the number of states.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from ctmbench._core cimport dense
from ctmbench._core.channel cimport Channel
from ctmbench._core.runtime cimport simd


@cython.final
cdef class System(Arena):
    def __init__(self, Program program not None):
        cdef Index k, width = program.width, inputs = program.scopes * 2 * width
        cdef Index last = 0, means = 2 * program.states * width
        self.program, self.inputs = program, inputs
        self.blocks = self.doubles(program.states * width * width)
        self.inverses = self.doubles(program.states * width)
        self.diagonal = self.doubles(inputs)
        self.forces = self.doubles(inputs)
        self.changes = self.doubles(inputs)
        self.vector = self.doubles(2 * width)
        self.image = self.doubles(2 * width)
        self.first = width
        for k in range(program.term_count):
            if program.place(k) >= means:
                self.first = min(self.first, program.place(k) - means)
                last = max(last, program.place(k) - means + width)
        if last:
            self.coupled = last - self.first
            self.compliance = self.doubles(self.coupled * self.coupled)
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
            if not dense.factor(block, self.inverses + s * width, width, self.program.watch):
                return 0
        return self.factor_coupling() if self.coupled else 1

    cdef int assemble_block(self, Index state) except -1 nogil:
        # The Hessian of a log mean is Σ portion × (∇²v + ∇v ∇vᵀ), less its own gradient squared.
        cdef Index i, width = self.program.width, size = 2 * width
        cdef double* diagonal = self.diagonal + state * size
        cdef double* block = self.blocks + state * width * width
        self.program.watch.check()
        if self.coupled:
            for i in range(size):
                diagonal[i] += (
                    self.program.portions[state * size + i]
                    * self.program.prices[self.program.states * size + i]
                )
        (<Channel>self.program.channels[state]).weigh(self.program.prices + state * size, diagonal)
        (<Channel>self.program.channels[state]).hessian(block)
        for i in range(self.program.users):
            block[i * (width + 1)] += diagonal[width + i]
        return 0

    cdef int add_low_rank(self, Term term) except -1 nogil:
        cdef Index r, i, width = self.program.width
        cdef double* block = self.blocks + term.scope * width * width
        if term.on_powers:
            add_outers(term, block, width)
            return 0
        for r in range(term.rank):
            memset(self.vector, 0, width * sizeof(double))
            memset(self.image, 0, width * sizeof(double))
            for i in range(term.count):
                self.vector[term.users[i]] = term.directions[r][i]
            (<Channel>self.program.channels[term.scope]).gradient(self.vector, self.image)
            simd.scale_rows(self.image, term.strengths + r, self.vector, 1, width)
            dense.add_gram(self.image, self.vector, 1, block, width, self.program.watch)
        return 0

    cdef void respond(self, const double* changes, Index columns, double* out) noexcept nogil:
        """out = C changes, for a matrix of changes with a row for each coupled mean."""
        cdef Index k, i, j, means = 2 * self.program.states * self.program.width + self.first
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

    cdef int factor_coupling(self) except -1 nogil:
        cdef Index s, i, j, size = self.coupled, width = self.program.width
        cdef const double* portions
        cdef double* shares
        cdef double slope
        memset(self.compliance, 0, size * size * sizeof(double))
        for s in range(self.program.states):
            self.program.watch.check()
            portions = self.program.portions + 2 * s * width
            memset(self.columns, 0, width * size * sizeof(double))
            if self.first == 0:
                shares = (<Channel>self.program.channels[s]).shares
                for i in range(self.program.users):
                    slope = portions[i] * (<Channel>self.program.channels[s]).slopes[i]
                    for j in range(self.program.users):
                        self.columns[j * size + i] = slope * shares[i * width + j]
                    self.columns[i * size + i] = -slope
            if self.first + size > width:
                for i in range(self.program.users):
                    self.columns[i * size + width - self.first + i] = portions[width + i]
            dense.forward(self.blocks + s * width * width, width, self.columns, size)
            dense.add_gram(
                self.columns, self.columns, width, self.compliance, size, self.program.watch
            )
        for i in range(size):
            for j in range(i):
                self.compliance[i * size + j] = self.compliance[j * size + i]
        self.respond(self.compliance, size, self.coupling)
        for i in range(size):
            self.coupling[i * (size + 1)] += 1
        self.program.watch.check()
        return dense.factor_general(self.coupling, self.pivots, size)

    cdef double solve(self, const double* gradient, double* step) noexcept nogil:
        """The step for this gradient (NULL for 0) and the pairs' residuals and misses.

        Also sets the pairs' steps, and returns the cost's first-order change.
        """
        cdef Index k
        cdef double change = 0
        memset(self.forces, 0, self.inputs * sizeof(double))
        for k in range(self.program.term_count):
            (<Term>self.program.terms[k]).push(self.forces + self.program.place(k))
        self.descend(gradient, step, self.changes)
        if self.coupled:
            self.couple(step)
        for k in range(self.program.term_count):
            change += (<Term>self.program.terms[k]).recover(self.changes + self.program.place(k))
        return change

    cdef void descend(self, const double* gradient, double* step, double* changes) noexcept nogil:
        """Each state's step under the forces on its own inputs, and the inputs' changes."""
        cdef Index s, j, width = self.program.width
        self.program.pull_back(self.forces, step)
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
        cdef Index means = 2 * self.program.states * self.program.width + self.first
        cdef double* unmet = self.image
        cdef double lack, found = 0
        for k in range(size):
            unmet[k] = self.forces[means + k]
        for _ in range(8):
            memset(self.forces, 0, self.inputs * sizeof(double))
            self.respond(self.changes + means, 1, self.forces + means)
            lack = 0
            for k in range(size):
                self.forces[means + k] += unmet[k]
                lack += fabs(self.forces[means + k])
            if lack < 1e-8 * found:
                break
            dense.solve_general(self.coupling, self.pivots, self.forces + means, size)
            for k in range(size):
                unmet[k] -= self.forces[means + k]
                found += fabs(self.forces[means + k])
            self.program.share_out(self.forces)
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
