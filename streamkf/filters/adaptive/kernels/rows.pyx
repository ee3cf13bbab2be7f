"""A block of rows through the channels of any number of sensors, and into arrays."""

cimport numpy as cnp
from libc.math cimport NAN, fabs, fmod, isnan, sqrt

from streamkf.filters.adaptive.channel cimport Channel
from streamkf.filters.adaptive.estimate.hindsight cimport LaggedRow
from streamkf.filters.adaptive.sensor cimport Sensor
from streamkf.filters.buffers cimport column, numbers

from streamkf import records
from streamkf.filters.options import WIDEST_ARC
from streamkf.models.checks import LARGEST_NUMBER

cnp.import_array()

FIGURES = (
    *("reading", "estimate", "std", "forecast", "forecast_std"),
    *("forecast_low", "forecast_high", "innovation"),
)
cdef enum:
    READING, ESTIMATE, STD, FORECAST, FORECAST_STD, LOW, HIGH, INNOVATION, COUNT

cdef double LARGEST = LARGEST_NUMBER, HALF_ARC = WIDEST_ARC / 2
cdef double SHORTEST_GAP = 1e-9, LONGEST_GAP = 1e12  # seconds
cdef double SMALLEST_SIGMA = 1e-100
cdef int MISSING = records.MISSING, SHIFT = records.SHIFT

# A row has the status of whichever of its channels ranks highest.
_RANKED = ("missing", "ok", "warmup", "reset", "outlier")
_STATUS_OF = {"missing": "missing", "warmup": "warmup", "shift": "reset"}
_STATUS_OF |= dict.fromkeys(("spike", "stuck", "range"), "outlier")
cdef unsigned char[8] RANKS = [_RANKED.index(_STATUS_OF.get(flag, "ok")) for flag in records.FLAGS]
cdef unsigned char[5] STATUSES = [records.STATUSES.index(status) for status in _RANKED]
cdef unsigned char PARTIAL = records.STATUSES.index("partial")


cdef cnp.ndarray zeros(int dimensions, cnp.npy_intp* shape, int kind):
    return cnp.PyArray_ZEROS(dimensions, shape, kind, 0)


cdef inline double on_circle(double degrees) noexcept:
    return degrees if 0 <= degrees < 360 else fmod(fmod(degrees, 360) + 360, 360)


cdef class AdaptiveColumns:
    """`figures` has a (rows, channels) table for each of FIGURES. `ahead` is in seconds.
    With a lag, `flags` are those of earlier rows, and `live_flags` each row's own."""

    cdef readonly cnp.ndarray figures, flags, live_flags, status, nis, ahead, alerts
    cdef readonly list events
    cdef Py_ssize_t rows, width

    def __cinit__(self, Py_ssize_t rows, Py_ssize_t width, Py_ssize_t rules=0):
        cdef cnp.npy_intp[2] by_rule = [rows, rules]
        cdef cnp.npy_intp[3] shape = [COUNT, rows, width]
        self.rows, self.width, self.events = rows, width, []
        self.figures = zeros(3, shape, cnp.NPY_DOUBLE)
        self.flags = zeros(2, &shape[1], cnp.NPY_UINT8)
        self.live_flags = zeros(2, &shape[1], cnp.NPY_UINT8)
        if rules:
            self.alerts = zeros(2, by_rule, cnp.NPY_DOUBLE) + NAN
        self.status = zeros(1, &shape[1], cnp.NPY_UINT8)
        self.nis = zeros(1, &shape[1], cnp.NPY_DOUBLE)
        self.ahead = zeros(1, &shape[1], cnp.NPY_DOUBLE)

    def fill(
        self, list sensors not None, values, gaps, sigmas, double steps, double seconds,
        list watches=None, before_row=None,
    ):
        """The horizon is so many `steps` and `seconds`. A gap of NaN is one step.

        So is a gap of zero, unless the row brings a channel that this instant has not yet had.
        `watches` has those of each row. `sigmas` has one a row, or one a value. `before_row(row)`
        may fill in the row's values and sigmas.
        """
        cdef Py_ssize_t row, j
        cdef const double* readings = column(values, self.rows * self.width)
        cdef const double* elapsed = column(gaps, self.rows)
        cdef bint by_value = sigmas is not None and sigmas.ndim == 2
        cdef const double* stated = column(sigmas, self.rows * (self.width if by_value else 1))
        cdef double gap, sigma, horizon, nis
        cdef Sensor sensor
        cdef Channel channel
        for row in range(self.rows):
            sensor, nis = self._checked(sensors, row), NAN
            if before_row is not None:
                before_row(row)
            gap = min(elapsed[row], LONGEST_GAP) if elapsed[row] >= SHORTEST_GAP else 0
            if elapsed[row] != 0 or not self._adds_a_channel(sensor, readings + row * self.width):
                gap = gap or sensor.cadence.period
                sensor.cadence.add(gap)
            horizon = seconds + steps * sensor.cadence.period
            for j in range(self.width):
                sigma = NAN if stated == NULL else stated[row * self.width + j if by_value else row]
                sigma = sigma if SMALLEST_SIGMA < sigma < LARGEST else NAN
                if (<Channel?> sensor.read[j]).is_lost():
                    self._note(row, sensor.restart(sensor.read[j]))
                channel = <Channel?> sensor.read[j]
                self._take(sensor, channel, row, j, gap, readings, sigma, horizon)
                if not isnan(channel.nis):
                    nis = channel.nis if isnan(nis) else nis + channel.nis
            for channel in sensor.idle:
                channel.update(gap, NAN, NAN, horizon)
                if channel.hindsight is not None and channel.hindsight.is_due():
                    channel.hindsight.release()
            if watches is not None:
                for rule, place, j in watches[row]:
                    channel = <Channel?> sensor.read[j]
                    self.alerts[row, place] = channel.chance(rule.level, rule.sign)
            numbers(self.nis)[row] = nis
            numbers(self.ahead)[row] = horizon if seconds or sensor.cadence.count else NAN
            self._put_status(row)
            if sensor.cadence.count + 1 >= sensor.review_at:
                self._note(row, sensor.review())

    def drain(self, Sensor sensor not None):
        """Only what hindsight revises, for the rows that it still holds."""
        cdef Py_ssize_t row, j
        cdef Channel channel
        for row in range(self.rows):
            for j in range(self.width):
                self._put_revised(<Channel?> sensor.read[j], row, j)
            self._put_status(row)
        for channel in sensor.channels.values():
            channel.hindsight.rows.clear()
            channel.hindsight.reopen()

    def columns(self):
        """By the names of a record's fields, with the innovation."""
        cdef dict columns = {FIGURES[i]: self.figures[i] for i in range(COUNT)}
        columns["status"], columns["nis"], columns["flags"] = self.status, self.nis, self.flags
        columns["forecast_time"] = self.ahead
        if self.alerts is not None:
            columns["alerts"] = self.alerts
        return columns

    def fill_status(self):
        """After `flags` has been changed."""
        for row in range(self.rows):
            self._put_status(row)

    cdef Sensor _checked(self, list sensors, Py_ssize_t row):
        if len(sensors) != self.rows or len((<Sensor?> sensors[row]).read) != self.width:
            raise ValueError("the arrays differ in length")
        return <Sensor> sensors[row]

    cdef bint _adds_a_channel(self, Sensor sensor, const double* reading) except -1:
        cdef Py_ssize_t j
        for j in range(self.width):
            if not (isnan(reading[j]) or (<Channel?> sensor.read[j]).is_read()):
                return True
        return False

    cdef int _take(
        self, Sensor sensor, Channel channel, Py_ssize_t row, Py_ssize_t j, double gap,
        const double* readings, double sigma, double horizon,
    ) except -1:
        cdef double reading = readings[row * self.width + j]
        cdef bint was_stuck = channel.gate.stuck, was_wild = channel.gate.spell.wild
        reading = reading if fabs(reading) < LARGEST else NAN
        channel.update(gap, reading, sigma, horizon)
        if channel.gate.stuck != was_stuck or (channel.flag == SHIFT and was_wild):
            self._note(row, sensor.report(channel, was_stuck, reading))
        self._cell(READING, row, j)[0] = reading
        self._cell(INNOVATION, row, j)[0] = channel.innovation
        (<unsigned char*> numbers(self.live_flags))[row * self.width + j] = channel.flag
        self._put_forecast(channel, row, j)
        if channel.hindsight is None:
            self._put(channel, row, j, channel.flag, channel.estimate, channel.variance)
        elif channel.hindsight.is_due():
            self._put_revised(channel, row, j)
        return 0

    cdef inline double* _cell(self, int figure, Py_ssize_t row, Py_ssize_t j) noexcept:
        return numbers(self.figures) + (figure * self.rows + row) * self.width + j

    cdef void _put_forecast(self, Channel channel, Py_ssize_t row, Py_ssize_t j) noexcept:
        cdef double mean = channel.forecast, low = channel.low, high = channel.high
        if channel._angle:
            low, high = on_circle(max(low, mean - HALF_ARC)), on_circle(min(high, mean + HALF_ARC))
            mean = on_circle(mean)
        self._cell(FORECAST, row, j)[0] = mean
        self._cell(FORECAST_STD, row, j)[0] = sqrt(channel.forecast_variance)
        self._cell(LOW, row, j)[0], self._cell(HIGH, row, j)[0] = low, high

    cdef int _put_revised(self, Channel channel, Py_ssize_t row, Py_ssize_t j) except -1:
        cdef LaggedRow revised = channel.hindsight.release()
        self._put(channel, row, j, revised.flag, revised.estimate, revised.variance)
        return 0

    cdef void _put(
        self, Channel channel, Py_ssize_t row, Py_ssize_t j, int flag, double mean, double variance
    ) noexcept:
        channel.smoothing.apply(flag, mean, variance)
        mean = channel.smoothing.estimate
        self._cell(ESTIMATE, row, j)[0] = on_circle(mean) if channel._angle else mean
        self._cell(STD, row, j)[0] = sqrt(channel.smoothing.variance)
        (<unsigned char*> numbers(self.flags))[row * self.width + j] = flag

    cdef void _put_status(self, Py_ssize_t row) noexcept:
        cdef const unsigned char* flags = <unsigned char*> numbers(self.flags) + row * self.width
        cdef Py_ssize_t j
        cdef int rank = 0, absent = 0
        for j in range(self.width):
            rank, absent = max(rank, <int> RANKS[flags[j] % 8]), absent + (flags[j] == MISSING)
        (<unsigned char*> numbers(self.status))[row] = (
            PARTIAL if rank == 1 and absent else STATUSES[rank]
        )

    cdef int _note(self, Py_ssize_t row, event) except -1:
        if event is not None:
            self.events.append((row, event))
        return 0
