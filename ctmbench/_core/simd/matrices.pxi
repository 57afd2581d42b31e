# Products and factorisations of matrices that are too small for BLAS to reach its speed.

from libc.math cimport sqrt


cdef extern from "simd.h" nogil:
    int lanes_above(vec, vec)


cdef double dot(const double* a, const double* b, Index width) noexcept nogil:
    cdef Index j
    cdef vec sums = splat(0)
    for j in range(width // LANES):
        sums += load(a + j * LANES) * load(b + j * LANES)
    return total(sums)


cdef inline void dot_four(
    const double* a, Index step, Index columns, const double* x, double* out
) noexcept nogil:
    """The products of four rows with x."""
    cdef Index j = 0, row
    cdef vec v
    cdef vec sums[4]
    for row in range(4):
        sums[row] = splat(0)
    while j + LANES <= columns:
        v = load(x + j)
        for row in range(4):
            sums[row] += load(a + row * step + j) * v
        j += LANES
    if j < columns:
        v = load_first(x + j, columns - j)
        for row in range(4):
            sums[row] += load_first(a + row * step + j, columns - j) * v
    store_totals(out, sums)


cdef inline void add_four(
    const double* a, Index step, Index columns, double y0, double y1, double y2, double y3,
    double* out,
) noexcept nogil:
    """Adds a combination of four rows to out."""
    cdef Index j = 0
    cdef const double* b = a + step
    cdef const double* c = b + step
    cdef const double* d = c + step
    while j + LANES <= columns:
        store(
            out + j,
            load(out + j) + load(a + j) * y0 + load(b + j) * y1 + load(c + j) * y2
            + load(d + j) * y3,
        )
        j += LANES
    cdef int rest = columns - j
    if rest:
        store_first(
            out + j,
            load_first(out + j, rest) + load_first(a + j, rest) * y0 + load_first(b + j, rest) * y1
            + load_first(c + j, rest) * y2 + load_first(d + j, rest) * y3,
            rest,
        )


cdef void multiply(
    const double* a, Index step, Index rows, Index columns, const double* x, double* out
) noexcept nogil:
    """out = A x. The rows of A are `step` apart, and need no padding."""
    cdef Index i = 0
    cdef double repeated[4]
    while i + 4 <= rows:
        dot_four(a + i * step, step, columns, x, out + i)
        i += 4
    while i < rows:
        dot_four(a + i * step, 0, columns, x, repeated)
        out[i] = repeated[0]
        i += 1


cdef void add_transposed(
    const double* a, Index step, Index rows, Index columns, const double* y, double* out
) noexcept nogil:
    """out += Aᵀ y, with A as in `multiply`."""
    cdef Index i = 0
    while i + 4 <= rows:
        add_four(a + i * step, step, columns, y[i], y[i + 1], y[i + 2], y[i + 3], out)
        i += 4
    while i < rows:
        add_four(a + i * step, 0, columns, y[i], 0, 0, 0, out)
        i += 1


cdef Index list_above(
    const double* a, const double* b, double least, Index size, Index but, int* out
) noexcept nogil:
    """Lists each j, but one, whose a[j] b[j] is above `least`, and returns their number.

    It is quick where they are few. `out` has room for `size`.
    """
    cdef Index j = 0, k, count = 0
    cdef int found
    while j + 2 * LANES <= size:
        found = lanes_above(load(a + j) * load(b + j), splat(least))
        found |= lanes_above(load(a + j + LANES) * load(b + j + LANES), splat(least)) << LANES
        if found:
            for k in range(2 * LANES):
                out[count] = j + k
                count += (found >> k) & (j + k != but)
        j += 2 * LANES
    for k in range(j, size):
        out[count] = k
        count += a[k] * b[k] > least and k != but
    return count


cdef void scale_both(
    const double* a, Index size, const double* rows, const double* columns, double* out,
    Index width,
) noexcept nogil:
    """out = diag(rows) A diag(columns), from a square, unpadded A into padded rows."""
    cdef Index i, j
    cdef int rest = size % LANES
    cdef double factor
    for i in range(size):
        factor = rows[i]
        j = 0
        while j + LANES <= size:
            store(out + j, load(a + j) * load(columns + j) * factor)
            j += LANES
        if rest:
            store_first(
                out + j, load_first(a + j, rest) * load_first(columns + j, rest) * factor, rest
            )
        a += size
        out += width


cdef void scale_rows(
    const double* a, const double* factors, double* out, Index rows, Index width
) noexcept nogil:
    """out = diag(factors) A."""
    cdef Index i, j = 0
    cdef double factor
    for i in range(rows):
        factor = factors[i]
        while j < (i + 1) * width:
            store(out + j, load(a + j) * factor)
            j += LANES


cdef void add_scaled_rows(
    const double* a, const double* factors, double* out, Index rows, Index width
) noexcept nogil:
    """out += diag(factors) A."""
    cdef Index i, j = 0
    cdef double factor
    for i in range(rows):
        factor = factors[i]
        while j < (i + 1) * width:
            store(out + j, load(out + j) + load(a + j) * factor)
            j += LANES


cdef inline void add_tile(
    const double* left, Index left_width, const double* right, Index rows, double sign,
    double* out, Index width, int vectors,
) noexcept nogil:
    """Adds ± leftᵀ right to a tile of 4 rows by up to 3 vectors, which stays in registers."""
    cdef Index _, row, column
    cdef vec sums[12]
    cdef vec entries[3]
    for row in range(4):
        for column in range(vectors):
            sums[3 * row + column] = splat(0)
    for _ in range(rows):
        for column in range(vectors):
            entries[column] = load(right + column * LANES)
        for row in range(4):
            for column in range(vectors):
                sums[3 * row + column] += entries[column] * left[row]
        left += left_width
        right += width
    for row in range(4):
        for column in range(vectors):
            store(
                out + row * width + column * LANES,
                load(out + row * width + column * LANES) + sums[3 * row + column] * sign,
            )


cdef void add_panel(
    const double* left, Index left_width, const double* right, Index rows, double sign,
    double* out, Index width, Index j,
) noexcept nogil:
    """Adds ± leftᵀ right to four rows of out, from column j on. It reads four columns of left."""
    while j + 3 * LANES <= width:
        add_tile(left, left_width, right + j, rows, sign, out + j, width, 3)
        j += 3 * LANES
    if j + 2 * LANES <= width:
        add_tile(left, left_width, right + j, rows, sign, out + j, width, 2)
    elif j < width:
        add_tile(left, left_width, right + j, rows, sign, out + j, width, 1)


cdef void add_gram(
    const double* left, const double* right, Index rows, double* out, Index width
) noexcept nogil:
    """Adds leftᵀ right to the upper triangle of out."""
    cdef Index panel, first
    for panel in range(width // 4):
        first = 4 * panel
        add_panel(left + first, width, right, rows, 1, out + first * width, width, first)


cdef inline void eliminate(
    const double* block, const double* scales, double* rows, Index width, Index j
) noexcept nogil:
    """Multiplies four rows, from column j on, by the inverse transpose of a 4 × 4 upper triangle,
    given with the reciprocals of its diagonal."""
    cdef Index i, k
    cdef vec entries[4]
    while j < width:
        for i in range(4):
            entries[i] = load(rows + i * width + j)
            for k in range(i):
                entries[i] -= entries[k] * block[4 * k + i]
            entries[i] *= scales[i]
            store(rows + i * width + j, entries[i])
        j += LANES


cdef void forward(const double* u, Index size, double* matrix, Index width) noexcept nogil:
    """Overwrites matrix with U⁻ᵀ matrix."""
    cdef Index panel, first, i, j
    cdef double block[16]
    cdef double scales[4]
    for panel in range(size // 4):
        first = 4 * panel
        add_panel(u + first, size, matrix, first, -1, matrix + first * width, width, 0)
        for i in range(4):
            for j in range(4):
                block[4 * i + j] = u[(first + i) * size + first + j]
            scales[i] = 1 / block[5 * i]
        eliminate(block, scales, matrix + first * width, width, 0)


cdef bint factor(double* a, double* inverses, Index width) noexcept nogil:
    """Overwrites A's upper triangle with U, where A = UᵀU; false if A is not positive definite.

    `inverses` receives the reciprocals of U's diagonal.
    """
    cdef Index panel, first, i, j, k
    cdef double pivot
    cdef double block[16]
    cdef double scales[4]
    cdef double* rows
    for panel in range(width // 4):
        first = 4 * panel
        rows = a + first * width
        add_panel(a + first, width, a, first, -1, rows, width, first)
        for i in range(4):
            for j in range(i, 4):
                block[4 * i + j] = rows[i * width + first + j]
                for k in range(i):
                    block[4 * i + j] -= block[4 * k + i] * block[4 * k + j]
            pivot = block[5 * i]
            if not pivot > 0:
                return False
            scales[i] = sqrt(pivot) * (1 / pivot)
            inverses[first + i] = scales[i]
            for j in range(i, 4):
                block[4 * i + j] *= scales[i]
                rows[i * width + first + j] = block[4 * i + j]
        eliminate(block, scales, rows, width, first + 4)
    return True


cdef void substitute(
    const double* u, const double* inverses, double* x, Index width
) noexcept nogil:
    """Overwrites x with (UᵀU)⁻¹ x."""
    cdef Index panel, first, i, k
    cdef double y[4]
    cdef const double* block
    for panel in range(width // 4):
        first = 4 * panel
        block = u + first * (width + 1)
        for i in range(4):
            y[i] = x[first + i]
            for k in range(i):
                y[i] -= block[k * width + i] * y[k]
            y[i] *= inverses[first + i]
            x[first + i] = y[i]
        add_four(block + 4, width, width - first - 4, -y[0], -y[1], -y[2], -y[3], x + first + 4)
    for panel in range(width // 4 - 1, -1, -1):
        first = 4 * panel
        block = u + first * (width + 1)
        dot_four(block + 4, width, width - first - 4, x + first + 4, y)
        for i in range(3, -1, -1):
            y[i] = x[first + i] - y[i]
            for k in range(i + 1, 4):
                y[i] -= block[i * width + k] * y[k]
            y[i] *= inverses[first + i]
            x[first + i] = y[i]


cdef void gauss_jordan(double* a, Index size, Index width) noexcept nogil:
    """Turns the columns of A after its first `size` into solutions, with those first as the matrix.

    It does not pivot, so the matrix must be diagonally dominant, with a unit diagonal.
    """
    cdef Index i, j, k, first
    cdef double scale
    cdef double* pivots
    cdef double* row
    for k in range(size):
        first, pivots = (k + 1) // LANES * LANES, a + k * width
        # Rounding can make a nearly singular matrix singular.
        scale = 1 / max(pivots[k], 1e-16)
        for j in range(first // LANES, width // LANES):
            store(pivots + j * LANES, load(pivots + j * LANES) * scale)
        for i in range(size):
            if i != k:
                row = a + i * width
                scale, j = row[k], first
                while j < width:
                    store(row + j, load(row + j) - load(pivots + j) * scale)
                    j += LANES
