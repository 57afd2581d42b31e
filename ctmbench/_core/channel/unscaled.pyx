"""A known channel that reads a problem's own gains, for networks too large to copy cheaply.

It gives SINRs and the share matrix, which is all that the least powers need, and no products.
"""

cimport cython

from ctmbench._core.runtime cimport simd
from ctmbench._core.simd.table cimport Index


@cython.final
cdef class UnscaledChannel(StateChannel):
    cdef void point_at(
        self, const double* gains, const double* noise, const double* caps
    ) noexcept nogil:
        self.cross, self.noise, self.caps = gains, noise, caps

    cdef int find_sinr(self) except -1 nogil:
        cdef Index i, j, panel, first, rows, users = self.users
        cdef double* sent = self.sent
        cdef double* heard = self.sinr_per_snr
        for i in range(users):
            sent[i] = self.powers[i] * self.caps[i]
        # Each pass starts with the rows that the last one left in cache.
        self.backwards = not self.backwards
        for panel in range(self.width // 4):
            if self.backwards:
                panel = self.width // 4 - 1 - panel
            # The panel's own users are added apart, to leave out the wanted signals.
            first, rows = 4 * panel, min(4, users - 4 * panel)
            for i in range(first, first + rows):
                sent[i] = 0
            simd.multiply(self.cross + first * users, users, rows, users, sent, heard + first)
            for j in range(first, first + rows):
                sent[j] = self.powers[j] * self.caps[j]
                for i in range(first, first + rows):
                    heard[i] += self.cross[i * users + j] * sent[j] if i != j else 0
        for i in range(users):
            self.sinr_per_snr[i] = self.noise[i] / (self.noise[i] + heard[i])
            self.sinr[i] = self.direct[i] * self.powers[i] * self.sinr_per_snr[i]
        return 0

    cdef double* share_matrix(self) except NULL nogil:
        cdef Index i, users = self.users
        if not self.shares:
            self.shares = self.doubles(users * self.width)
        for i in range(users):
            self.factors[i] = self.sinr_per_snr[i] / self.noise[i]
        simd.scale_both(self.cross, users, self.factors, self.sent, self.shares, self.width)
        for i in range(users):
            self.shares[i * (self.width + 1)] = 0
        return self.shares
