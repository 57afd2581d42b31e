# Elementary functions and completion times, a vector at a time.

cdef extern from "simd.h" nogil:
    # Declared as a double so that Cython passes arithmetic on it straight to the C compiler.
    ctypedef double vec
    const int LANES
    vec load(const double*)
    void store(double*, vec)
    vec load_first(const double*, int)
    void store_first(double*, vec, int)
    void store_totals(double*, const vec*)
    vec splat(double)
    double total(vec)
    vec if_less(vec, vec, vec, vec)
    vec magnitude(vec)
    vec power_of_two(vec)
    vec mantissa(vec)
    vec exponent(vec)


cdef inline vec vec_exp(vec x) noexcept nogil:
    """e^x, with x held within the range where the result is a normal number."""
    x = if_less(x, splat(-708.0), splat(-708.0), x)
    x = if_less(splat(709.0), x, splat(709.0), x)
    cdef vec shifted = x * 1.4426950408889634 + 6755399441055744.0
    cdef vec k = shifted - 6755399441055744.0
    # x = k ln 2 + r. The first part of ln 2 is short enough for its product with k to be exact.
    cdef vec r = (x - k * 0.693145751953125) - k * 1.4286068203094173e-06
    cdef vec r2 = r * r
    cdef vec r4 = r2 * r2
    cdef vec low = (1 / 2. + r * (1 / 6.)) + r2 * (1 / 24. + r * (1 / 120.))
    cdef vec middle = (1 / 720. + r * (1 / 5040.)) + r2 * (1 / 40320. + r * (1 / 362880.))
    cdef vec high = (
        (1 / 3628800. + r * (1 / 39916800.)) + r2 * (1 / 479001600. + r * (1 / 6227020800.))
    )
    return (1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))) * power_of_two(shifted)


cdef inline vec vec_log(vec x) noexcept nogil:
    """ln x for a positive, normal x, from ln m = 2 artanh((m − 1) / (m + 1))."""
    cdef vec m = mantissa(x)
    cdef vec s = (m - 1.0) / (m + 1.0)
    cdef vec s2 = s * s
    cdef vec s4 = s2 * s2
    cdef vec s8 = s4 * s4
    cdef vec low = (2 / 3. + s2 * (2 / 5.)) + s4 * (2 / 7. + s2 * (2 / 9.))
    cdef vec middle = (2 / 11. + s2 * (2 / 13.)) + s4 * (2 / 15. + s2 * (2 / 17.))
    cdef vec high = 2 / 19. + s2 * (2 / 21.)
    cdef vec series = s * s2 * (low + s8 * (middle + s8 * high))
    return exponent(x) * 0.6931471805599453 + (s + s + series)


cdef inline vec vec_angle(vec x, vec y) noexcept nogil:
    """The argument of x + iy for y ≥ 0, by a series in the tangent from the nearest octant line."""
    cdef int k
    cdef vec near = if_less(y, magnitude(x), y, magnitude(x))
    cdef vec far = if_less(y, magnitude(x), magnitude(x), y)
    cdef vec diagonal = if_less(far * 0.41421356237309503, near, splat(1), splat(0))
    cdef vec t = (near - diagonal * far) / (far + diagonal * near)
    cdef vec t2 = t * t, even = splat(0), odd = splat(0)
    for k in range(9, -1, -1):
        even = even * (t2 * t2) + 1.0 / (4 * k + 1)
        odd = odd * (t2 * t2) + 1.0 / (4 * k + 3)
    cdef vec angle = t * (even - t2 * odd) + diagonal * 0.7853981633974483
    angle = if_less(y, magnitude(x), angle, 1.5707963267948966 - angle)
    return if_less(x, splat(0), 3.141592653589793 - angle, angle)


cdef inline void vec_turn(vec angle, vec* cosine, vec* sine) noexcept nogil:
    """Cosine and sine, from those of half the angle."""
    cdef int k
    cdef vec whole = (angle * 0.15915494309189535 + 6755399441055744.0) - 6755399441055744.0
    cdef vec half = ((angle - whole * 6.28125) - whole * 0.001935307179586477) * 0.5
    cdef vec c = splat(1), s = splat(1)
    for k in range(10, 0, -1):
        c = 1.0 - c * (half * half * (1.0 / (2 * k * (2 * k - 1))))
        s = 1.0 - s * (half * half * (1.0 / (2 * k * (2 * k + 1))))
    s *= half
    cosine[0], sine[0] = (c - s) * (c + s), 2.0 * s * c


cdef inline void exp_all(const double* x, double* out, Index width) noexcept nogil:
    cdef Index j
    for j in range(width // LANES):
        store(out + j * LANES, vec_exp(load(x + j * LANES)))


cdef inline void log_all(const double* x, double* out, Index width) noexcept nogil:
    cdef Index j
    for j in range(width // LANES):
        store(out + j * LANES, vec_log(load(x + j * LANES)))


cdef inline vec shannon(vec sinr, vec* slope, vec* bend) noexcept nogil:
    """T = 1 / ln(1 + S). With s = ln S, slope = −d ln T / ds and slope × bend = d² ln T / ds²."""
    cdef vec one_plus = 1.0 + sinr
    cdef vec inverse = splat(1) / one_plus
    # The second term restores what rounding 1 + S lost.
    cdef vec per_nat = splat(1) / (vec_log(one_plus) + (sinr - (one_plus - 1.0)) * inverse)
    slope[0] = sinr * inverse * per_nat
    bend[0] = slope[0] - inverse
    return per_nat


cdef inline void completion_times(
    const double* sinr, const double* constants, double* times, double* slopes, double* curvatures,
    Index width,
) noexcept nogil:
    """Shannon's times, with the slopes and curvatures of their logs."""
    cdef Index j = 0
    cdef vec slope, bend
    while j < width:
        store(times + j, load(constants + j) * shannon(load(sinr + j), &slope, &bend))
        store(slopes + j, slope)
        store(curvatures + j, slope * bend)
        j += LANES
