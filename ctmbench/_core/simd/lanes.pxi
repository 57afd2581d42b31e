# Small known networks under caps alone, one to each lane of a vector.
#
# A row of a small network cannot fill a vector, but the same entry of several networks can. These
# are Newton's method and the least powers without their branches, and so without their safeguards:
# a network that does not soon converge is left to the general method. Lanes never mix, so an answer
# does not depend on its neighbours. Self-interference is the diagonal of the cross gains.

from libc.math cimport INFINITY, NAN

from ctmbench._core.simd.table cimport (
    MOST_LANE_STEPS, MOST_LANES, LaneOutcome, SmallNetworks, Strided,
)


cdef extern from "simd.h" nogil:
    vec lesser(vec, vec)
    vec greater(vec, vec)
    vec root(vec)
    vec across(const double**, Index)

cdef enum:
    # Rounds of the fixed point, which cost a tenth of a step or less. More save no more steps.
    SMOOTH_ROUNDS = 6
    LEVEL_ROUNDS = 12

# These three are as in methods/newton.pyx, but the longest step is shorter, for want of a search.
cdef double LANE_BOX = 30, LANE_DAMPING = 0.05, LANE_STEP = 2


cdef struct Lanes:
    Index users
    # [user][user], [user][user + 2] and [3][user].
    vec* cross
    vec* matrix
    vec* spare
    # [user]. `factors` are the weights times the curve's constants.
    vec* direct
    vec* factors
    vec* weights
    vec* powers
    vec* inverse
    vec* marginals
    vec* curvatures
    vec* prices


cdef void solve_small(const SmallNetworks* batch, double* space) noexcept nogil:
    """`space` is aligned, and has room for users × (2 users + 13) of the widest vectors."""
    cdef Index first = 0, lane, sample, live, steps, i, n = batch.users
    cdef vec* at = <vec*>space
    cdef vec* rest = at + n * (2 * n + 5)
    cdef Lanes s = Lanes(
        n, at, at + n * n, rest - 3 * n, rest, rest + n, rest + 2 * n, rest + 3 * n, rest + 4 * n,
        rest + 5 * n, rest + 6 * n, rest + 7 * n,
    )
    cdef double error
    cdef double errors[MOST_LANES]
    cdef double costs[MOST_LANES]
    cdef bint finished[MOST_LANES]
    while first < batch.count:
        gather(batch, first, &s)
        if batch.is_level:
            start_levels(&s, batch.per_nat)
        else:
            start_smooth(batch, &s)
        if batch.start.first:
            take_start(batch, first, &s)
        for lane in range(LANES):
            finished[lane] = first + lane >= batch.count
        for steps in range(MOST_LANE_STEPS + 1):
            store(errors, level_error(&s) if batch.is_level else smooth_error(batch, &s))
            if batch.trace:
                store(costs, lane_costs(batch, &s))
            live = 0
            for lane in range(LANES):
                if finished[lane]:
                    continue
                sample, error = first + lane, errors[lane]
                batch.steps[sample] = steps
                if batch.trace:
                    i = 2 * (sample * (MOST_LANE_STEPS + 1) + steps)
                    batch.trace[i], batch.trace[i + 1] = costs[lane], error
                finished[lane] = not error > batch.aim or steps == batch.most_steps
                live += not finished[lane]
                if finished[lane] and 0 <= error < INFINITY:
                    batch.outcomes[sample] = (
                        LaneOutcome.LANE_STOPPED if error > batch.aim
                        else LaneOutcome.LANE_CONVERGED
                    )
                    for i in range(n):
                        batch.powers[sample * n + i] = (
                            (<double*>(s.powers + i))[lane] * row_of(batch.caps, sample)[i]
                        )
            if not live:
                break
            if batch.is_level:
                level_step(&s)
            else:
                smooth_step(&s)
        first += LANES


cdef inline void take_start(const SmallNetworks* batch, Index first, Lanes* s) noexcept nogil:
    cdef Index i
    transpose(batch.start, first, batch.count - 1, s.users, s.prices)
    for i in range(s.users):
        s.powers[i] = if_less(s.prices[i], splat(1), vec_exp(s.prices[i]), s.powers[i])
    normalise(s)


cdef vec lane_costs(const SmallNetworks* batch, Lanes* s) noexcept nogil:
    """For the log, at the point whose error was just measured."""
    cdef Index i
    cdef vec value, slope, bend, total = splat(0), weight = splat(0)
    if batch.is_level:
        value = s.factors[0] * shannon(s.factors[0] / s.prices[0], &slope, &bend)
        return value if batch.per_nat else s.prices[0]
    for i in range(s.users):
        value = s.direct[i] * s.powers[i] * s.inverse[i]
        value = shannon(value, &slope, &bend) if batch.per_nat else splat(1) / value
        value *= s.factors[i]
        total += value if batch.order else s.weights[i] * vec_log(value / s.weights[i])
        weight += s.weights[i]
    return total if batch.order else vec_exp(total / weight)


cdef inline const double* row_of(Strided rows, Index sample) noexcept nogil:
    return rows.first + sample * rows.step


cdef inline void transpose(
    Strided rows, Index first, Index last, Index size, vec* out
) noexcept nogil:
    """Lanes beyond the last sample repeat it."""
    cdef Index lane, i
    cdef const double* row[MOST_LANES]
    for lane in range(LANES):
        row[lane] = row_of(rows, min(first + lane, last))
    for i in range(size):
        out[i] = across(row, i) if rows.step else splat(row[0][i])


cdef inline void gather(const SmallNetworks* batch, Index first, Lanes* s) noexcept nogil:
    """Scales to noise and caps of 1."""
    cdef Index i, j, n = s.users, last = batch.count - 1
    cdef vec* caps = s.powers
    cdef vec inverse
    transpose(batch.gains, first, last, n * n, s.cross)
    transpose(batch.noise, first, last, n, s.inverse)
    transpose(batch.caps, first, last, n, caps)
    transpose(batch.weights, first, last, n, s.weights)
    transpose(batch.constants, first, last, n, s.factors)
    transpose(batch.self_interference, first, last, n, s.prices)
    for i in range(n):
        inverse = splat(1) / s.inverse[i]
        s.direct[i] = s.cross[i * (n + 1)] * caps[i] * inverse
        s.cross[i * (n + 1)] = s.prices[i]
        for j in range(n):
            s.cross[i * n + j] *= caps[j] * inverse
        s.factors[i] *= s.weights[i]
    for i in range(n):
        s.powers[i] = splat(1)


cdef inline vec inner(const vec* a, Index step, const vec* b, Index count) noexcept nogil:
    """Two sums, so that one need not wait for the other."""
    cdef Index k
    cdef vec even = splat(0), odd = splat(0)
    for k in range(count // 2):
        even += a[2 * k * step] * b[2 * k]
        odd += a[(2 * k + 1) * step] * b[2 * k + 1]
    return even + odd + a[(count - 1) * step] * b[count - 1] if count % 2 else even + odd


cdef inline void add_products(
    const vec* a, Index down, Index along, Index rows, const vec* b, Index step, Index count,
    vec* out, Index apart,
) noexcept nogil:
    """out[r × apart] += Σ_k a[r × down + k × along] b[k × step]. Rows share their loads of b."""
    cdef Index k, r, first = 0
    cdef vec sums[4]
    while first + 4 <= rows:
        for r in range(4):
            sums[r] = out[(first + r) * apart]
        for k in range(count):
            for r in range(4):
                sums[r] += a[(first + r) * down + k * along] * b[k * step]
        for r in range(4):
            out[(first + r) * apart] = sums[r]
        first += 4
    if first < rows:
        # The last row may be taken more than once.
        for r in range(3):
            sums[r] = out[min(first + r, rows - 1) * apart]
        for k in range(count):
            for r in range(3):
                sums[r] += a[min(first + r, rows - 1) * down + k * along] * b[k * step]
        for r in range(3):
            out[min(first + r, rows - 1) * apart] = sums[r]


cdef inline void hear(Lanes* s, const vec* noise, vec* out) noexcept nogil:
    """out = noise + cross × powers, with a noise of 1 if none is given."""
    cdef Index i
    for i in range(s.users):
        out[i] = noise[i] if noise else splat(1)
    add_products(s.cross, s.users, 1, s.users, s.powers, 1, s.users, out, 1)


cdef inline void normalise(Lanes* s) noexcept nogil:
    """Raising all powers together only ever helps. The greatest becomes exactly 1."""
    cdef Index i
    cdef vec peak = s.powers[0]
    for i in range(1, s.users):
        peak = greater(s.powers[i], peak)
    cdef vec inverse = splat(1) / peak
    for i in range(s.users):
        s.powers[i] = if_less(s.powers[i], peak, s.powers[i] * inverse, splat(1))


cdef inline void start_levels(Lanes* s, bint per_nat) noexcept nogil:
    """Makes `cross` F and `direct` u, for which a user's level is (F p + u) / p.

    Equal times are equal SINRs only if the users' factors are equal. Otherwise u is NaN.
    """
    cdef Index i, j, _, n = s.users
    for i in range(n):
        s.direct[i] = s.factors[i] / s.direct[i]
        if per_nat:
            s.direct[i] = if_less(
                splat(0), magnitude(s.factors[i] - s.factors[0]), splat(NAN), s.direct[i]
            )
        for j in range(n):
            s.cross[i * n + j] *= s.direct[i]
    for _ in range(LEVEL_ROUNDS):
        hear(s, s.direct, s.prices)
        s.powers, s.prices = s.prices, s.powers
        normalise(s)


cdef inline vec level_error(Lanes* s) noexcept nogil:
    """The optimum lies between the lowest level and the highest, which goes to `prices[0]`."""
    cdef Index i, n = s.users
    cdef vec level, highest = splat(0), lowest = splat(1e300), check = splat(0)
    hear(s, s.direct, s.prices)
    for i in range(n):
        level = s.prices[i] / s.powers[i]
        highest, lowest = greater(level, highest), lesser(level, lowest)
        check += if_less(splat(0), s.powers[i], level, splat(NAN))
    s.prices[0] = highest
    return 1.0 - lowest / highest + 0.0 * check


cdef inline void level_step(Lanes* s) noexcept nogil:
    """Inverse iteration at the highest level λ (Noda, 1971). λ − F is an M-matrix: no pivots."""
    cdef Index i, j, k, n = s.users, step = s.users + 2
    cdef vec length = splat(1e300)
    cdef vec* row
    cdef vec* least = s.marginals
    cdef vec* direction = s.curvatures
    for i in range(n):
        row = s.matrix + i * step
        for j in range(n):
            row[j] = s.cross[i * n + j]
        row[n], row[n + 1] = s.direct[i], s.powers[i]
    for k in range(n):
        # Crout's order: the rest of row k, then of column k.
        row = s.matrix + k * step
        add_products(s.matrix + k, 1, step, step - k, row, 1, k, row + k, 1)
        s.inverse[k] = splat(1) / (s.prices[0] - row[k])
        add_products(row + step, step, 1, n - k - 1, s.matrix + k, step, k, row + step + k, step)
        for i in range(k + 1, n):
            s.matrix[i * step + k] *= s.inverse[k]
    for i in range(n - 1, -1, -1):
        row, k = s.matrix + i * step, i + 1
        least[i] = (row[n] + inner(row + k, 1, least + k, n - k)) * s.inverse[i]
        direction[i] = (row[n + 1] + inner(row + k, 1, direction + k, n - k)) * s.inverse[i]
        length = lesser((1.0 - least[i]) / direction[i], length)
    for i in range(n):
        s.powers[i] = least[i] + length * direction[i]
    normalise(s)


cdef inline vec price(const SmallNetworks* batch, Lanes* s) noexcept nogil:
    """Sets the marginal utilities, curvatures and prices of a multiple of the log cost.

    Returns that multiple.
    """
    cdef Index i, n = s.users
    cdef vec share, whole = splat(0)
    cdef vec per_nat = splat(1), slope = splat(1), bend = splat(0)
    hear(s, NULL, s.inverse)
    for i in range(n):
        s.inverse[i] = splat(1) / s.inverse[i]
        if batch.per_nat:
            per_nat = shannon(s.direct[i] * s.powers[i] * s.inverse[i], &slope, &bend)
        share = s.factors[i] * per_nat if batch.order else s.weights[i]
        whole += share
        s.marginals[i] = share * slope
        s.curvatures[i] = s.marginals[i] * (bend + batch.order * slope)
        s.matrix[i], s.prices[i] = s.marginals[i] * s.inverse[i], splat(0)
    add_products(s.cross, 1, n, n, s.matrix, 1, n, s.prices, 1)
    for i in range(n):
        s.prices[i] *= s.powers[i]
    return whole


cdef inline void start_smooth(const SmallNetworks* batch, Lanes* s) noexcept nogil:
    """The fixed point of methods/objective.pyx."""
    cdef Index i, _
    cdef vec ratio
    for _ in range(SMOOTH_ROUNDS):
        price(batch, s)
        for i in range(s.users):
            ratio = s.marginals[i] / s.prices[i]
            s.powers[i] = lesser(s.powers[i] * (root(ratio) if batch.order else ratio), splat(1))
        normalise(s)


cdef inline vec smooth_error(const SmallNetworks* batch, Lanes* s) noexcept nogil:
    """The gradient times the referee's box. Upwards, that is ln(1 / p) ≤ 1 / p − 1."""
    cdef Index i
    cdef vec slope, depth, error = splat(0), whole = price(batch, s)
    for i in range(s.users):
        slope = s.prices[i] - s.marginals[i]
        depth = splat(LANE_BOX) if batch.order else whole * LANE_BOX / s.weights[i]
        error += slope * if_less(
            splat(0), slope, depth, -lesser(splat(1) / s.powers[i] - 1.0, splat(LANE_BOX))
        )
    return error / whole


cdef inline void smooth_step(Lanes* s) noexcept nogil:
    """With shares W, marginals B and curvatures D, the Hessian in the log powers is

    (1 − W)ᵀ D (1 − W) + diag(prices) − Wᵀ B W. Its rows and columns are divided by the powers, so
    that W is never formed, and its lower triangle becomes L of L diag Lᵀ.
    """
    cdef Index i, j, n = s.users
    cdef vec entry, slope, size, longest = splat(LANE_STEP)
    cdef vec* row
    cdef vec* step = s.matrix + n * n
    cdef vec* scaled = step + n
    cdef vec* pivots = s.inverse
    cdef vec* per_power = s.spare
    cdef vec* squares = per_power + n
    cdef vec* mixed = squares + n
    for i in range(n):
        per_power[i] = splat(1) / s.powers[i]
        squares[i] = (s.curvatures[i] - s.marginals[i]) * s.inverse[i] * s.inverse[i]
        mixed[i] = s.curvatures[i] * s.inverse[i] * per_power[i]
    for i in range(n):
        row = s.matrix + i * n
        for j in range(n):
            scaled[j] = s.cross[j * n + i] * squares[j]
        scaled[i] -= mixed[i]
        for j in range(i + 1):
            row[j] = -mixed[j] * s.cross[j * n + i]
        add_products(s.cross, 1, n, i + 1, scaled, 1, n, row, 1)
        slope, size = s.prices[i] - s.marginals[i], s.prices[i] + s.marginals[i]
        entry = s.curvatures[i] + s.prices[i] + magnitude(slope) * LANE_DAMPING + size * 1e-14
        for j in range(i):
            scaled[j] = row[j] - inner(s.matrix + j * n, 1, scaled, j)
            row[j] = scaled[j] * pivots[j]
        entry = row[i] + entry * per_power[i] * per_power[i] - inner(row, 1, scaled, i)
        # A user whose cap is active has a pivot of 0, and is held.
        pivots[i] = if_less((s.powers[i] - 1.0) * size, slope, splat(1) / entry, splat(0))
        step[i] = -slope * per_power[i] - inner(row, 1, step, i)
    for i in range(n - 1, -1, -1):
        j = i + 1
        step[i] = step[i] * pivots[i] - inner(s.matrix + j * n + i, n, step + j, n - j)
        scaled[i] = step[i] * per_power[i]
        longest = greater(-scaled[i], longest)
    size = splat(LANE_STEP) / longest
    for i in range(n):
        entry = lesser(s.powers[i] * vec_exp(scaled[i] * size), splat(1))
        s.powers[i] = if_less(splat(0), magnitude(pivots[i]), entry, splat(1))
    normalise(s)
