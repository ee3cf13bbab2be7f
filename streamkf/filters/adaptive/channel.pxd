cimport cython
from libc cimport math

from streamkf.filters.adaptive.cadence cimport Cadence
from streamkf.filters.adaptive.forecast.forecaster cimport Forecaster
from streamkf.filters.adaptive.forecast.passage cimport FirstPassage
from streamkf.filters.adaptive.faults.gate cimport Gate
from streamkf.filters.adaptive.estimate.hindsight cimport Hindsight
from streamkf.filters.adaptive.estimate.history cimport History
from streamkf.filters.adaptive.kernels.bank cimport Bank
from streamkf.filters.adaptive.faults.moments cimport Moments
from streamkf.filters.adaptive.faults.repeats cimport Repeats
from streamkf.filters.adaptive.estimate.scatter cimport Scatter
from streamkf.filters.adaptive.estimate.shrinkage cimport Shrinkage
from streamkf.filters.adaptive.estimate.smoothing cimport Smoothing

cdef int MISSING, OK, SHIFT, SPIKE, SUSPECT, WARMUP, WARMING, LONGEST_HELD
cdef double WIDER_GATE, UNKNOWN_LEVEL, SUSPECT_WEIGHT, UNSURE, SMALLEST, inf, nan


@cython.final
cdef class Channel:
    cdef object _options, _reviser
    cdef FirstPassage _passage
    cdef list _forecasters
    cdef bint _angle, _gated
    cdef double _probability, _stated_variance
    cdef public Shrinkage shrinkage
    cdef public Smoothing smoothing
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
    cdef public long long count
    cdef public int flag
    cdef public double waited, missed, precision
    cdef public double estimate, variance, innovation, nis, forecast, forecast_variance, low, high

    cpdef bint is_lost(self) noexcept
    cpdef double chance(self, double level, double sign)
    @cython.locals(forecaster=Forecaster)
    cpdef void update(self, double gap, double reading, double sigma, double horizon)
    cpdef bint is_read(self) noexcept
    cdef void _repeat(self)
    cdef double _arrive(self, double reading)
    cdef void _warm_up(self, warmup, double reading, double sigma, double horizon)
    cdef void _retime(self, double horizon)
    cdef void _judge(self, double reading, double extra) noexcept
    @cython.locals(forecaster=Forecaster)
    cdef void _correct(self, double reading, double extra)
    cdef double _use(self, double reading, double sigma, double extra) noexcept
    cdef double _pass_over(self, double reading) noexcept
    @cython.locals(forecaster=Forecaster)
    cdef void _move_forecasters(self, double reading, double estimate, double unknown) noexcept
    cdef void _estimate(self, double reading, double share) noexcept
    cdef void _forecast(self, double unknown, double one, double other) noexcept
