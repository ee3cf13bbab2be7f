"""The common case of reading, compiled: runs of records that share one shape."""

from datetime import timedelta

from cpython.conversion cimport PyOS_string_to_double
from cpython.datetime cimport PyDateTime_Check, import_datetime
from cpython.dict cimport PyDict_Next
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memcmp, strncmp

from streamkf.formats.fields.row_buffer cimport RowBuffer
from streamkf.formats.fields.scan_number cimport Scanned, scan_number
from streamkf.formats.times.iso cimport (
    LARGEST_STAMP, PyUnicode_AsUTF8AndSize, PyUnicode_IS_ASCII, epoch_seconds, parse_iso,
)

from streamkf.formats.problems import Ambiguous, BadRecord

cdef enum Use:
    UNUSED, NUMBER, LABEL

cdef object ABSENT = NAN

import_datetime()


cdef object _boxed(const char* text, Scanned number, bint keep_whole):
    if number.whole and keep_whole:
        if number.exact and fabs(number.value) < 1e15:
            return <long long>number.value
        return int(text[: number.end - text]) if number.end - text <= 19 else None
    if number.exact:
        return number.value
    cdef char* end
    return PyOS_string_to_double(text, &end, NULL)


cdef object _plain_number(str value, bint keep_whole):
    """The number in a text that JSON would take for one, spaces aside; else None."""
    cdef Py_ssize_t size
    if not PyUnicode_IS_ASCII(value):
        return None
    cdef const char* text = PyUnicode_AsUTF8AndSize(value, &size)
    cdef const char* stop = text + size
    while text[0] == c' ':
        text += 1
    while stop > text and (stop - 1)[0] == c' ':
        stop -= 1
    cdef Scanned number = scan_number(text)
    return _boxed(text, number, keep_whole) if number.end == stop else None


cdef bint _is_usual_position(double latitude, double longitude) noexcept:
    """Or absent. The general reader refuses any other, or brings its longitude round."""
    return not (fabs(latitude) > 90 or fabs(longitude) > 180)


cdef class FixedSchemaParser:
    """Adds records to a buffer for as long as nothing about them needs a decision.

    A shape is None for a single value, a list of shapes for an array, and a tuple of (name, shape)
    for an object. Cells are the single values in order; `columns` and `key` index them. A column
    is None if the records lack it. `fills` has the values that stand for no reading in some columns
    only. `accuracies` and `stated` list (a column of `Readings`, its cell, a scale): an accuracy is
    divided by its scale, and what a fix states is multiplied.
    """

    cdef object shape, channels, default_key, clock
    cdef frozenset markers, sentinels, doubtful
    cdef dict known, fills
    cdef list columns, accuracies, stated, pieces, held
    cdef bytes uses
    cdef Py_ssize_t width, time, key, filled
    cdef bint numeric_time, naive_is_utc, decimal_comma, is_position
    cdef double per_second, least_doubtful
    cdef PyObject** cells

    def __cinit__(
        self, *, shape, size, channels, columns, is_position, accuracies, stated, numbers, fills,
        clock, key, default_key, known,
    ):
        times = list(clock.roles.values()) if clock else []
        numeric = [*columns, *(index for _, index, _ in (*accuracies, *stated))]
        if not (-1 <= key < size and all(0 <= index < size for index in {*numeric, *times} - {None})):
            raise IndexError("a column, the time or the key is outside the shape")
        self.shape, self.channels, self.columns, self.width = shape, channels, numeric, len(columns)
        self.is_position, self.accuracies, self.stated = is_position, accuracies, stated
        self.markers, self.sentinels, self.fills = numbers.markers, numbers.sentinels, fills
        self.doubtful = self.sentinels.union(*fills.values())
        self.least_doubtful = min(map(abs, self.doubtful))
        self.decimal_comma = numbers.decimal == ","
        self.clock, (self.time, per_second) = clock, (clock and clock.plain) or (-1, None)
        self.naive_is_utc = clock is None or clock.zone.utcoffset(None) == timedelta()
        self.numeric_time, self.per_second = per_second is not None, per_second or 0
        self.key, self.default_key, self.known = key, default_key, known
        uses = bytearray(size)
        for index in {*numeric} - {None}:
            uses[index] = NUMBER
        for index in {*times, key} - {-1}:
            uses[index] = LABEL
        self.uses, self.held = bytes(uses), [None] * size
        self.cells = <PyObject**>PyMem_Malloc((size + 1) * sizeof(PyObject*))
        if self.cells == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.cells)

    def learn(self, list pieces):
        """The text between the single values of a line of JSON that has this shape."""
        if len(pieces) == len(self.held) + 1:
            self.pieces = [piece.encode() for piece in pieces]

    @property
    def has_learned(self):
        return self.pieces is not None

    cdef bint _scan(self, str line) except -1:
        """Point `cells` at the values of a line of JSON, if it differs in nothing but them."""
        cdef Py_ssize_t size, i, count = len(self.held)
        cdef const char* at = PyUnicode_AsUTF8AndSize(line, &size)
        cdef const char* end = at + size
        cdef const char* start
        cdef const char* uses = self.uses
        cdef Scanned number
        cdef bytes piece
        for i in range(count + 1):
            piece = <bytes>self.pieces[i]
            size = len(piece)
            if end - at < size or memcmp(at, <const char*>piece, size):
                return False
            at += size
            if i == count:
                break
            cell = None
            if at[0] == c'"':
                start = at = at + 1
                while at[0] != c'"':
                    if at[0] == c'\\' or <unsigned char>at[0] < 32:
                        return False
                    at += 1
                if uses[i] != UNUSED:
                    cell = PyUnicode_DecodeUTF8(<char*>start, at - start, NULL)
                at += 1
            elif at[0] == c'n' and strncmp(at, "null", 4) == 0:
                at += 4
            elif at[0] == c'N' and strncmp(at, "NaN", 3) == 0:
                at, cell = at + 3, ABSENT
            else:
                number = scan_number(at)
                if number.end == NULL or number.end - at > 40:
                    return False
                if uses[i] != UNUSED:
                    cell = _boxed(at, number, uses[i] == LABEL or number.value == 0)
                    if cell is None:
                        return False
                at = number.end
            self.held[i] = cell
            self.cells[i] = <PyObject*>cell
        return at == end

    cdef bint _spread(self, object value, object shape) except -1:
        """Point `cells` at the single values, if the record has this shape."""
        cdef Py_ssize_t i, position = 0
        cdef PyObject* name
        cdef PyObject* member
        cdef tuple field
        if shape is None:
            if type(value) is dict or type(value) is list:
                return False
            self.cells[self.filled] = <PyObject*>value
            self.filled += 1
        elif type(shape) is list:
            if type(value) is not list or len(<list>value) != len(<list>shape):
                return False
            for i in range(len(<list>shape)):
                if not self._spread((<list>value)[i], (<list>shape)[i]):
                    return False
        else:
            if type(value) is not dict or len(<dict>value) != len(<tuple>shape):
                return False
            for field in <tuple>shape:
                PyDict_Next(value, &position, &name, &member)
                if <object>name is not field[0] and <object>name != field[0]:
                    return False
                if not self._spread(<object>member, field[1]):
                    return False
        return True

    cdef object _number(self, object column):
        """The cell as a float, or None if the general reader must look at it."""
        cdef double number
        cell = None if column is None else <object>self.cells[<Py_ssize_t>column]
        if cell is None:
            return ABSENT
        if type(cell) is str:
            text = <str>cell
            if self.decimal_comma:
                cell = None if "." in text else _plain_number(text.replace(",", "."), False)
            else:
                cell = _plain_number(text, False)
            if cell is None and text.strip().lower() in self.markers:
                return ABSENT
        elif type(cell) is int and -LARGEST_STAMP < cell < LARGEST_STAMP:
            cell = float(cell)
        if type(cell) is not float:
            return None
        number = cell
        if fabs(number) >= self.least_doubtful and cell in self.doubtful:
            if cell in self.sentinels or cell in self.fills.get(column, ()):
                return ABSENT
        return cell if isfinite(number) else ABSENT

    cdef object _time(self, str key, arrival, double* seconds):
        """The stamp, and the seconds: NaN if the general reader must look at it."""
        cdef bint zoned
        cell = <object>self.cells[self.time] if self.time >= 0 else None
        if PyDateTime_Check(cell):
            seconds[0] = cell.timestamp()
            return None
        if self.numeric_time:
            stamp = _plain_number(cell, True) if type(cell) is str else cell
            if type(stamp) is float or (type(stamp) is int and (<object>stamp).bit_length() < 64):
                seconds[0] = epoch_seconds(stamp, self.per_second)
                return stamp
        elif type(cell) is str:
            seconds[0] = parse_iso(cell, &zoned)
            if seconds[0] == seconds[0] and (zoned or self.naive_is_utc):
                return None
        cells = [<object>self.cells[i] for i in range(len(self.held))]
        try:
            seconds[0], stamp = self.clock.read(cells, key, arrival)
        except (BadRecord, Ambiguous):
            seconds[0], stamp = NAN, None
        return stamp

    cdef _note(self, list numbers, Py_ssize_t first, RowBuffer buffer):
        """Move the numbers from `first` on, which are no channels, to their own columns."""
        cdef Py_ssize_t at = first
        cdef double value, scale
        for name, _, scale in self.accuracies:
            value, at = <double>numbers[at] / scale, at + 1
            if value > 0:
                buffer.note(name, value)
        for name, _, scale in self.stated:
            value, at = <double>numbers[at] * scale, at + 1
            if value == value:
                buffer.note(name, value)
        del numbers[first:]

    def run(
        self, list records, Py_ssize_t start, Py_ssize_t first_line, RowBuffer buffer not None,
        arrival, decode=None, topic=None,
    ):
        """Take records from `start` on. Returns the index of the first one that was not taken.

        With `decode`, they are lines of JSON, and it is called for those that cannot be scanned.
        """
        cdef list keys = buffer.keys, times = buffer.times, stamps = buffer.stamps
        cdef list numbers = buffer.numbers, arrived = buffer.arrived, lines = buffer.lines
        cdef Py_ssize_t row, before
        cdef double seconds = NAN if arrival is None else arrival
        default_key = topic or self.default_key
        stamped = self.clock is None and arrival is not None
        for row in range(start, len(records)):
            record = records[row]
            if decode is None or self.pieces is None or not self._scan(record):
                try:
                    record = record if decode is None else decode(record)
                except ValueError:
                    return row
                self.filled = 0
                if not self._spread(record, self.shape):
                    return row
            key = default_key if self.key < 0 else <object>self.cells[self.key]
            if type(key) is int:
                key = str(key)
            if type(key) is not str:
                return row
            channels = self.known.get(key)
            if channels is not self.channels and channels != self.channels:
                return row
            before = len(numbers)
            for column in self.columns:
                number = self._number(column)
                if number is None:
                    del numbers[before:]
                    return row
                numbers.append(number)
            if self.is_position and not _is_usual_position(numbers[before], numbers[before + 1]):
                del numbers[before:]
                return row
            stamp = None
            if self.clock is not None:  # last, since a clock remembers what it has read
                stamp = self._time(key, arrival, &seconds)
                if seconds != seconds:
                    del numbers[before:]
                    return row
            if len(self.columns) > self.width:
                self._note(numbers, before + self.width, buffer)
            keys.append(key)
            times.append(seconds)
            stamps.append(stamp)
            arrived.append(stamped)
            lines.append(first_line + row)
        return len(records)
