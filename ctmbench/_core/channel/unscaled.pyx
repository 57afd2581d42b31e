"""A known channel that reads a problem's own gains, for networks too large to copy cheaply.

The wanted gains lie on the diagonal. Taking them out of a sum afterwards would cost as many digits
as the SINR has, so the products leave out the diagonal's blocks of four, and add the rest by hand.
"""

cimport cython

from ctmbench._core.runtime cimport padded
from ctmbench._core.simd.table cimport Index


@cython.final
cdef class UnscaledChannel(StateChannel):
    def __init__(self, direct, gains, deadline):
        StateChannel.__init__(self, direct, gains, deadline)
        self.per_interference, self.emitted = self.doubles(self.width), self.doubles(self.width)

    cdef void point_at(
        self, const double* gains, const double* noise, const double* caps
    ) noexcept nogil:
        self.cross, self.noise, self.caps = gains, noise, caps

    cdef int set_powers(self, const double* log_powers) except -1 nogil:
        cdef Index i
        StateChannel.set_powers(self, log_powers)
        for i in range(self.users):
            self.emitted[i] = self.powers[i] * self.caps[i]
        return 0

    cdef void find_known_sinr(self, Index first, Index rows) noexcept nogil:
        cdef Index i
        self.multiply_rows(first, rows, self.emitted, self.per_interference)
        for i in range(first, first + rows):
            self.per_interference[i] = 1 / (self.noise[i] + self.per_interference[i])
            self.sinr_per_snr[i] = self.noise[i] * self.per_interference[i]
            self.sinr[i] = self.direct[i] * self.powers[i] * self.sinr_per_snr[i]

    cdef void multiply_rows(
        self, Index first, Index rows, double* sent, double* out
    ) noexcept nogil:
        cdef Index i, j, _, last = first + rows, users = self.users
        cdef double kept[4]
        for _ in range(padded(rows) // 4):
            rows = min(4, last - first)
            for j in range(rows):
                kept[j], sent[first + j] = sent[first + j], 0
            StateChannel.multiply_rows(self, first, rows, sent, out)
            for j in range(first, first + rows):
                sent[j] = kept[j - first]
                for i in range(first, first + rows):
                    out[i] += self.cross[i * users + j] * sent[j] if i != j else 0
            first += 4

    cdef void add_rows(self, Index first, Index rows, double* out) noexcept nogil:
        cdef Index i, j, _, last = first + rows, users = self.users
        cdef double kept[4]
        for _ in range(padded(rows) // 4):
            rows = min(4, last - first)
            for j in range(rows):
                kept[j] = out[first + j]
            StateChannel.add_rows(self, first, rows, out)
            for j in range(first, first + rows):
                out[j] = kept[j - first]
                for i in range(first, first + rows):
                    out[j] += self.cross[i * users + j] * self.factors[i] if i != j else 0
            first += 4
