from ctmbench._core.channel.state cimport StateChannel


cdef class UnscaledChannel(StateChannel):
    cdef const double* noise
    cdef const double* caps

    cdef void point_at(
        self, const double* gains, const double* noise, const double* caps
    ) noexcept nogil
