# The inner loops of the reliability functions.

cdef void rayleigh_excess(
    const double* levels, double scale, Index width, double* out
) noexcept nogil:
    """With z = scale × levels: out[0] = Π(1 + z) − 1, and out[1] = its derivative by scale.

    Carrying the excess over 1 keeps full precision at small outage, with no logarithm per link.
    """
    cdef Index j
    cdef vec level, z, product
    cdef vec excess = splat(0), slope = splat(0)
    for j in range(width // LANES):
        level = load(levels + j * LANES)
        z = level * scale
        product = 1.0 + z
        slope = slope * product + (level + level * excess)
        excess = excess * product + z
    cdef double excesses[4]
    cdef double slopes[4]
    store(excesses, excess)
    store(slopes, slope)
    cdef double whole = excesses[0], whole_slope = slopes[0]
    for j in range(1, LANES):
        whole_slope = whole_slope * (1 + excesses[j]) + slopes[j] * (1 + whole)
        whole = whole * (1 + excesses[j]) + excesses[j]
    out[0] = whole
    out[1] = whole_slope


cdef void rayleigh_shares(
    const double* levels, double scale, double* first, double* second, Index width, double* sums
) noexcept nogil:
    """With z = scale × levels: first = z / (1 + z), second = z / (1 + z)², and their sums."""
    cdef Index j = 0
    cdef vec z, inverse
    cdef vec first_sum = splat(0), second_sum = splat(0)
    while j < width:
        z = load(levels + j) * scale
        inverse = splat(1) / (1.0 + z)
        z *= inverse
        store(first + j, z)
        store(second + j, z * inverse)
        first_sum += z
        second_sum += z * inverse
        j += LANES
    sums[0] = total(first_sum)
    sums[1] = total(second_sum)


cdef void contour_values(
    const double* z, Index count, const double* t_real, const double* t_imag, double shape,
    double cross_shape, double beta, double* out,
) noexcept nogil:
    """e^ψ = e^t Π(1 − z t)^−m′ (1 + t / β)^−m at four points t in the upper half-plane.

    out holds three rows of four: Re ψ, and the cosine and sine of Im ψ. The product is formed
    without logarithms, so its half turns about 0 are counted and its scale is taken out as it goes.
    """
    cdef Index j, k
    cdef vec x, y, real, imag, twos, turns, a, b, turned, size
    cdef vec zero = splat(0), one = splat(1)
    for k in range(4 // LANES):
        x = load(t_real + k * LANES)
        y = load(t_imag + k * LANES)
        real, imag, twos, turns = one, zero, zero, zero
        for j in range(count):
            a = 1.0 - x * z[j]
            b = y * z[j]
            turned = real * b + imag * a
            real = real * a - imag * b
            turns += magnitude(if_less(turned, zero, one, zero) - if_less(imag, zero, one, zero))
            imag = turned
            if j % 8 == 7:
                size = exponent(magnitude(real) + magnitude(imag))
                twos += size
                size = power_of_two(6755399441055744.0 - size)
                real *= size
                imag *= size
        a = 1.0 + x * (1 / beta)
        b = y * (1 / beta)
        size = twos * 0.6931471805599453 + 0.5 * vec_log(real * real + imag * imag)
        turned = vec_angle(if_less(imag, zero, -real, real), magnitude(imag))
        turned += turns * 3.141592653589793
        store(out + k * LANES, x - vec_log(a * a + b * b) * (0.5 * shape) - size * cross_shape)
        vec_turn(y - vec_angle(a, b) * shape + turned * cross_shape, &a, &b)
        store(out + 4 + k * LANES, a)
        store(out + 8 + k * LANES, b)


cdef void contour_shares(
    const double* z, const double* nodes, Index count, double* out, Index width
) noexcept nogil:
    """out = Im Σ f z t / (1 − z t), over nodes stored as (Re t, Im t, Re f, Im f)."""
    cdef Index j, k
    cdef vec level, a, b, sums
    cdef const double* node
    for j in range(width // LANES):
        level = load(z + j * LANES)
        sums = splat(0)
        for k in range(count):
            node = nodes + 4 * k
            a = 1.0 - level * node[0]
            b = level * node[1]
            sums += (
                a * (node[2] * node[1] + node[3] * node[0])
                + b * (node[2] * node[0] - node[3] * node[1])
            ) / (a * a + b * b)
        store(out + j * LANES, sums * level)


cdef void normal_tail(
    const double* logs, double shift, double scale, const double* mills, double* densities,
    Index width, double* sums,
) noexcept nogil:
    """With t = scale (logs + shift): multiplies the weights w that `densities` holds by φ(t), and
    sums w Φ(t), w φ(t) and w t φ(t).

    `mills` holds the coefficients of (4 + a) Φ(−a) / φ(a) in powers of (a − 4) / (a + 4).
    """
    cdef Index j, k
    cdef vec t, weight, density, inverse, v, v2, even, odd, tail
    cdef vec mass = splat(0), slope = splat(0), moment = splat(0)
    for j in range(width // LANES):
        t = (load(logs + j * LANES) + shift) * scale
        # Cutting the tail off early keeps later products clear of slow, subnormal numbers.
        v = if_less(magnitude(t), splat(30), magnitude(t), splat(30))
        weight = load(densities + j * LANES)
        density = vec_exp(v * v * -0.5) * (weight * 0.3989422804014327)
        inverse = splat(1) / (v + 4.0)
        v = (v - 4.0) * inverse
        v2 = v * v
        even, odd = splat(0), splat(0)
        for k in range(MILLS_TERMS // 2 - 1, -1, -1):
            even = even * v2 + mills[2 * k]
            odd = odd * v2 + mills[2 * k + 1]
        tail = (even + odd * v) * inverse * density
        mass += if_less(t, splat(0), tail, weight - tail)
        slope += density
        moment += t * density
        store(densities + j * LANES, density)
    sums[0] = total(mass)
    sums[1] = total(slope)
    sums[2] = total(moment)
