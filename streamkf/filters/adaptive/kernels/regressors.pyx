"""`forecast.regressors`, compiled."""

cimport cython
cimport numpy as cnp
from libc.math cimport M_PI, cos, pow, sin

from streamkf.filters.adaptive.kernels.shared cimport view

from streamkf.filters.adaptive.forecast import regressors as plain

cnp.import_array()

assert (plain.SIZE, plain.BINS) == (SIZE, BINS)
cdef double[WAVES] PERIODS = plain.WAVES.tolist()
cdef double LAST_BIN = 1e18  # that a 64-bit integer can count


cdef void find_turn(double seconds, double* turn) noexcept:
    cdef int i
    cdef double angle
    for i in range(WAVES):
        angle = 2 * M_PI * seconds / PERIODS[i]
        turn[2 * i], turn[2 * i + 1] = cos(angle), sin(angle)


cdef inline void apply_turn(const double* turn, const double* waves, double* out) noexcept:
    cdef int i
    cdef double a, b
    for i in range(0, 2 * WAVES, 2):
        a, b = waves[i], waves[i + 1]
        out[i], out[i + 1] = a * turn[i] - b * turn[i + 1], b * turn[i] + a * turn[i + 1]


@cython.final
cdef class Regressors:
    def __cinit__(self, double period, double horizon, double reading):
        self._spans, self._lags = plain.spans(period, horizon), plain.echo_lags(horizon)
        self._period, self._width = period, plain.bin_width(period)
        self.in_bin, self._turn_seconds = 1, -1
        self.shift(reading)
        find_turn(-horizon, self._turn_back)
        for i in range(WAVES):
            self._values[CHANGES + 2 * i] = 1

    @property
    def past(self):
        return view(self, self._past, LAGS + MEANS)

    @property
    def times(self):
        return view(self, self._times, LAGS)

    @property
    def bins(self):
        return view(self, self._bins, BINS)

    @property
    def values(self):
        return view(self, self._values, SIZE)

    cpdef void advance(self, double seconds) noexcept:
        self.time += seconds
        if seconds != self._turn_seconds:
            self._turn_seconds = seconds
            find_turn(seconds, self._turn)
        apply_turn(self._turn, self._values + CHANGES, self._values + CHANGES)

    cdef void _waves_before(self, double* out) noexcept:
        apply_turn(self._turn_back, self._values + CHANGES, out)

    cpdef void measure(self, double reading) noexcept:
        cdef int i
        cdef long long before, newest = <long long> self._place(self._times[0])
        cdef double place, first, echo, usual
        for i in range(LAGS):
            usual = self._period * (i + 1)
            self._values[i] = reading - self._past[i]
            self._values[i] *= usual / max(self.time - self._times[i], usual)
        for i in range(MEANS):
            self._values[LAGS + i] = reading - self._mean_before(i, reading)
        for i in range(ECHOES):
            place, echo = self._place(self.time - self._lags[i]) - 0.5, reading
            before = <long long> max(place, 0.0)
            if place >= 0 and newest - BINS < before < newest - 1:
                first = self._bins[before % BINS]
                echo = first + (place - before) * (self._bins[(before + 1) % BINS] - first)
            self._values[LAGS + MEANS + i] = reading - echo

    cpdef void remember(self, double reading) noexcept:
        cdef int i
        cdef long long skipped, before = <long long> self._place(self._times[0])
        cdef long long now = <long long> self._place(self.time)
        cdef double* means = self._past + LAGS
        cdef double step = min(self.time - self._times[0], self._period)
        for skipped in range(max(before + 1, now - BINS), now):
            self._bins[skipped % BINS] = (self._past[0] + reading) / 2
        for i in range(MEANS):
            means[i] = self._mean_before(i, reading)
            means[i] += step / self._spans[i] * (reading - means[i])
        for i in range(LAGS - 1, 0, -1):
            self._past[i], self._times[i] = self._past[i - 1], self._times[i - 1]
        self.in_bin = self.in_bin + 1 if now == before else 1
        self._bins[now % BINS] += (reading - self._bins[now % BINS]) / self.in_bin
        self._past[0], self._times[0] = reading, self.time

    cpdef void shift(self, double change) noexcept:
        cdef int i
        for i in range(LAGS + MEANS):
            self._past[i] += change
        for i in range(BINS):
            self._bins[i] += change

    cdef inline double _mean_before(self, int i, double reading) noexcept:
        cdef double steps = (self.time - self._times[0]) / self._period
        if steps <= 1:
            return self._past[LAGS + i]
        cdef double span = self._spans[i] / self._period, slope = (reading - self._past[0]) / steps
        cdef double excess = self._past[0] - self._past[LAGS + i] - slope * (span - 1)
        return reading - slope * span - excess * pow(1 - 1 / span, steps - 1)

    cdef inline double _place(self, double time) noexcept:
        return min((time + self._period / 2) / self._width, LAST_BIN)
