cimport cython
from libc cimport math

from streamkf.filters.adaptive.cadence cimport Cadence
from streamkf.filters.adaptive.forecaster cimport Forecaster
from streamkf.filters.adaptive.gate cimport Gate
from streamkf.filters.adaptive.hindsight cimport Hindsight
from streamkf.filters.adaptive.history cimport History
from streamkf.filters.adaptive.kernels.bank cimport Bank
from streamkf.filters.adaptive.moments cimport Moments
from streamkf.filters.adaptive.repeats cimport Repeats
from streamkf.filters.adaptive.scatter cimport Scatter

cdef int MISSING, OK, SHIFT, SPIKE, STUCK, SUSPECT, WARMUP, WARMING, REFIT
cdef double SCALE_MEMORY, QUIET_MEMORY, WIDER_GATE, HEDGE, FURTHEST, UNKNOWN_LEVEL, GAIN_MEMORY
cdef double NOISY, inf, nan


@cython.final
cdef class Channel:
    cdef bint _angle, _gated
    cdef double _probability, _stated_variance, _least_share
    cdef public Cadence cadence
    cdef public Repeats repeats
    cdef public Scatter scatter
    cdef public Gate gate
    cdef public object warmup
    cdef public Hindsight hindsight
    cdef public Moments moments
    cdef public History history
    cdef public Bank bank
    cdef public Forecaster forecaster
    cdef public bint started, stuck
    cdef public long long count, refit_at
    cdef public int flag
    cdef public double waited, missed, precision, gain, gain_spread
    cdef public double estimate, variance, innovation, nis, forecast, forecast_variance, low, high

    cpdef void update(self, double gap, double reading, double sigma, double horizon)
    cdef double _arrive(self, double reading)
    cdef void _warm_up(self, double reading, double sigma, double horizon)
    cdef void _retime(self, double horizon)
    cdef double _extra_variance(self, double sigma) noexcept
    cdef void _judge(self, double reading, double extra) noexcept
    cdef void _use(self, double reading, double sigma)
    cdef void _learn(self, double sigma)
    cdef double _share_of_reading(self, double reading, double extra) noexcept
    cdef void _pass_over(self, double reading)
    cdef void _settle(self, double reading, double share, double doubt) noexcept
    cdef void _bound_forecast(self, double mean, double unknown) noexcept
    cdef void _record(self, double reading, double share, double before)
