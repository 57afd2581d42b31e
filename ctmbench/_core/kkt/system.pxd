from ctmbench._core.channel.state cimport StateChannel
from ctmbench._core.channel.surrogate cimport SurrogateChannel
from ctmbench._core.runtime cimport Arena
from ctmbench._core.simd.table cimport Index


cdef struct RankOne:
    # strength × u uᵀ, where u is `direction` on these users' log powers or, if `on_links`, Jᵀ that.
    bint on_links
    Index count
    const Index* users
    double* direction
    double strength


cdef inline double project(const RankOne* part, const double* values) noexcept nogil:
    cdef Index i
    cdef double whole = 0
    for i in range(part.count):
        whole += part.direction[i] * values[part.users[i]]
    return whole


cdef inline void add_multiple(const RankOne* part, double multiple, double* out) noexcept nogil:
    cdef Index i
    for i in range(part.count):
        out[part.users[i]] += multiple * part.direction[i]


cdef class NewtonSystem(Arena):
    cdef StateChannel channel
    cdef Index users, width

    # The caller sets these, and the channel's marginals and curvatures, before `factor`.
    cdef double* diagonal
    cdef const double* prices  # Wᵀ marginals, which it has from the gradient
    cdef double* couplings  # NULL for none
    cdef RankOne* parts
    cdef Index rank

    # Where there is a surrogate, a `solve` that is `rough` may take its products from that.
    cdef SurrogateChannel surrogate
    cdef bint rough

    cdef void restart(self) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int solve(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil
    cdef void find_changes(self, const double* step, double* changes) noexcept nogil


cdef class DenseSystem(NewtonSystem):
    cdef double* matrix
    cdef double* inverses
    cdef double* vector
    cdef double* image

    cdef int assemble(self) except -1 nogil
    cdef int add_part(self, const RankOne* part) except -1 nogil


cdef class IterativeSystem(NewtonSystem):
    cdef readonly Index products, rough_products
    cdef Index most_products, own_stalls, recent_stalls, effort
    cdef object build_fallback
    cdef NewtonSystem fallback
    cdef bint has_fallen_back, is_on_surrogate

    cdef int fall_back(self) except -1 nogil
    cdef int fused_product(
        self, const double* step, const double* scales, const double* offsets, double* heard,
        double* out,
    ) except -1 nogil
    cdef bint is_spent(self) noexcept nogil

    # What an iteration overrides. Each returns 0 if it stalls.
    cdef int prepare(self) except -1 nogil
    cdef int iterate(
        self, const double* gradient, const double* marginals, double tolerance, double* step,
        double* changes,
    ) except -1 nogil
