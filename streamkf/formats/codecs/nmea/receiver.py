"""Makes one fix of all that a receiver says about an instant, in NMEA or through gpsd."""

import math
import re
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from math import hypot, inf
from typing import Any

from streamkf.formats.codecs.nmea import framing, sentences
from streamkf.formats.codecs.nmea.sentences import (
    KINDS,
    MEASURED,
    RECKONED,
    SIMULATED,
    Sentence,
)
from streamkf.formats.fields.positions import RADIUS_68, RADIUS_95
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.problems import Ambiguous, BadRecord
from streamkf.formats.text.json_lines import parse_line
from streamkf.formats.times.dates import DAY, read_date
from streamkf.records import RANGE_ERROR

REPORT = re.compile(r'[{,] ?"class": ?"TPV"')
_NO_FIELDS = dict.fromkeys(("time", "lat", "lon", "alt", "speed", "course", "hdop", "sigma"))
_PRECISION = {"GLL": 0, "RMC": 1, "GNS": 2, "GGA": 3}  # a receiver may round the first ones
ROLLOVER = 1024 * 7 * DAY  # receivers count weeks in ten bits
ACCURACY_LASTS = 10.0  # seconds, for fixes that state none
_LOGGED = re.compile(
    r"(\d{4}[-/]\d\d[-/]\d\d[T ,]\d\d:\d\d:\d\d)|\b(1\d{9})(?:\d{3}){0,3}\b", re.ASCII
)
_1970 = datetime(1970, 1, 1, tzinfo=UTC)
_MOST_DEVICES = 1000
_GPSD_ORIGINS = {"5": RECKONED, "8": SIMULATED}  # by `status`
_GPSD_HDOP = re.compile(r'"class": ?"SKY".*?"hdop": ?(\d{1,3}(?:\.\d+)?)')
_GPSD_RANGE_ERRORS = (19.0, 4.75)  # metres of `eph` at an HDOP of 1: plain, and differential


class _Epoch:
    def __init__(self, instant: Any, line: int) -> None:
        self.instant = instant  # a time of day for NMEA; a device and a time for gpsd
        self.line = line
        self.fields: dict[str, Any] = _NO_FIELDS.copy()
        self.kinds: set[str] = set()
        self.precision = -1  # of the sentence that gave the position
        self.sent = False
        self.rounded = False  # its time of day came with no fraction
        self.origin = MEASURED


class Receiver:
    """Once gpsd has reported a fix, the sentences beside its reports only repeat them."""

    def __init__(self, reader: ValueReader, topic: str | None = None) -> None:
        self._reader, self._topic = reader, topic
        self.through_gpsd = False
        self.fixes = self.without_fix = 0
        self._epoch: _Epoch | None = None
        self._kinds: set[str] = set()
        self._accuracy: dict[str, tuple[float, float]] = {}  # the last value and its time of day
        self._near: float | None = None  # a recent time by the receiver's calendar
        self._outside: float | None = None  # a recent time by a logger's or the broker's
        self._recent: deque[float] = deque(maxlen=32)  # the times of the last fixes
        self._latest = -inf  # of any fix
        self._undated = 0.0
        self._checksums = self._has_rmc_date = self._has_measured = False
        self._devices: dict[str, Any] = {}  # gpsd's, with the time last sent
        self._hdops: deque[float] = deque(maxlen=4)  # from gpsd's latest reports of the sky

    def patience(self) -> float | None:
        """How long a quiet pipe is given to complete the open fix; None if there is none."""
        if self._epoch is None or self._epoch.sent:
            return None
        kinds = self._epoch.kinds
        if (self.fixes or {"GGA", "RMC"} <= kinds) and kinds >= self._kinds:
            return 0.02 if self.through_gpsd else 0.0
        return 0.15 if self._near is not None or self.through_gpsd else 0.5

    def learn_date(self, line: str) -> bool:
        """Take the date from a later line, for the fixes that come before it."""
        for frame in framing.find_frames(line, ("RMC", "ZDA")):
            with suppress(BadRecord):
                self._take_date(sentences.parse_sentence(frame))
        return self._near is not None

    def feed(self, line: str, number: int, arrival: float | None = None) -> None:
        from_gpsd = '"' in line  # far quicker to look for than a report
        report = REPORT.search(line) if from_gpsd else None
        sky = _GPSD_HDOP.search(line) if from_gpsd and not report else None
        if report:
            try:
                self._report(_object_at(line, report.start()), number)
            except BadRecord as error:
                self._reader.refuse(number, str(error))
        elif sky:
            self._hdops.append(float(sky[1]))
        elif not self.through_gpsd:
            self._sentences_in(line, number, arrival)

    def _sentences_in(self, line: str, number: int, arrival: float | None) -> None:
        frames = framing.find_frames(line, KINDS)
        logged = _logged_time(line) if frames and not frames[0].is_whole_line() else None
        for frame in frames:
            try:
                if self._checksums and not frame.has_checksum:
                    raise BadRecord("the sentence is cut short before its checksum")
                sentence = sentences.parse_sentence(frame)
            except BadRecord as error:
                self._reader.refuse(number, str(error))
                continue
            self._checksums = frame.has_checksum
            self._sentence(sentence, number)
            self._outside = logged or arrival or self._outside

    def flush(self) -> None:
        epoch = self._epoch
        if epoch is None or epoch.sent or epoch.fields["lat"] is None:
            return
        epoch.sent, topic = True, self._topic
        self._has_measured |= epoch.origin == MEASURED
        # A simulator has nothing else to give, so its fixes count until there has been a true one.
        if epoch.origin != MEASURED and (epoch.origin != SIMULATED or self._has_measured):
            self.without_fix += 1
            return
        self.fixes += 1
        fix = epoch.fields
        if self.through_gpsd:
            device, self._devices[epoch.instant[0]] = epoch.instant
            if device != next(iter(self._devices)):
                topic = device if topic is None else f"{topic}/{device}"
        else:
            of_day = epoch.instant
            seconds = self._time_at(of_day)
            if seconds <= self._latest and seconds in self._recent:
                return  # a logger wrote part of its buffer twice
            self._recent.append(seconds)
            self._latest = max(self._latest, seconds)
            fix["time"] = seconds if self._near is None else _1970 + timedelta(0, seconds)
            for name, (value, when) in self._accuracy.items():
                apart = abs(of_day - when)
                if min(apart, DAY - apart) <= ACCURACY_LASTS:
                    fix[name] = value
        self._reader.add_message(fix, epoch.line, topic, None)

    def _open(self, instant: Any, line: int) -> _Epoch:
        if self._epoch is None or self._epoch.instant != instant:
            self.flush()
            self._epoch = _Epoch(instant, line)
        return self._epoch

    def _sentence(self, sentence: Sentence, line: int) -> None:
        if sentence.kind == "ZDA":
            self._take_date(sentence)
        elif sentence.kind == "GSA":
            # It has no time of its own, and GGA tells the same.
            if self._epoch is not None and not self._kinds & {"GGA", "GNS"}:
                self._take_accuracy(sentence, self._epoch.instant)
        elif sentence.position is None and sentence.kind != "GST":
            self.without_fix += 1
        elif not math.isnan(sentence.of_day):
            epoch = self._epoch_of(sentence, _to_the_millisecond(sentence.of_day), line)
            epoch.kinds.add(sentence.kind)
            self._kinds.add(sentence.kind)
            self._take_date(sentence)
            self._take_accuracy(sentence, epoch.instant)
            epoch.fields.update(sentence.fields)
            if sentence.origin != MEASURED:
                epoch.origin = sentence.origin
            if sentence.position and _PRECISION[sentence.kind] > epoch.precision:
                epoch.precision = _PRECISION[sentence.kind]
                epoch.fields["lat"], epoch.fields["lon"] = sentence.position

    def _epoch_of(self, sentence: Sentence, of_day: float, line: int) -> _Epoch:
        """Some receivers leave the fraction of a second out of one kind of sentence."""
        epoch = self._epoch
        if epoch and sentence.kind not in epoch.kinds and sentence.rounded != epoch.rounded:
            whole, exact = (of_day, epoch.instant) if sentence.rounded else (epoch.instant, of_day)
            if 0 <= exact - whole < 1:
                epoch.instant, epoch.rounded = exact, False
                return epoch
        epoch = self._open(of_day, line)
        epoch.rounded = sentence.rounded
        return epoch

    def _take_date(self, sentence: Sentence) -> None:
        moment = sentence.midnight + sentence.of_day
        if math.isnan(moment):
            return
        if self._near is not None and sentence.of_day < 1 and abs(moment + DAY - self._near) < 2:
            return  # the date turns a moment after the clock
        if sentence.kind == "RMC" or not self._has_rmc_date:  # ZDA is sent before there is a fix
            self._near = moment
            self._has_rmc_date = sentence.kind == "RMC"

    def _take_accuracy(self, sentence: Sentence, of_day: float) -> None:
        for name in ("hdop", "sigma"):
            if value := sentence.fields.get(name):
                self._accuracy[name] = value, of_day

    def _time_at(self, of_day: float) -> float:
        """Seconds since 1970, or with no date from anywhere since the first midnight."""
        if self._near is None and self._outside is not None:
            self._near = of_day + DAY * round((self._outside - of_day) / DAY)
        near = self._undated if self._near is None else self._near
        # A gap of many hours is likelier than a step back of as many.
        seconds = of_day + DAY * math.ceil((near - DAY / 4 - of_day) / DAY)
        if self._near is None:
            self._undated = max(seconds, of_day)
            return self._undated
        self._near = seconds
        if self._outside is not None:
            slip = ROLLOVER * round((self._outside - seconds) / ROLLOVER)
            seconds += slip if abs(self._outside - seconds - slip) < 2 * DAY else 0
        return min(max(seconds, 0.0), 2e11)

    def _report(self, report: Any, line: int) -> None:
        if not self.through_gpsd:
            self.through_gpsd, self._epoch, self._kinds = True, None, set()
        mode = report.get("mode", 2)
        if mode not in (2, 3) or any(report.get(n) is None for n in ("time", "lat", "lon")):
            self.without_fix += 1
            return
        device = str(report.get("device", ""))[:100]
        if device not in self._devices and len(self._devices) >= _MOST_DEVICES:
            raise BadRecord(f"gpsd reports more than {_MOST_DEVICES} devices")
        if self._devices.setdefault(device) == report["time"]:
            return
        epoch = self._open((device, report["time"]), line)
        fields, epoch.origin = epoch.fields, _GPSD_ORIGINS.get(str(report.get("status")), MEASURED)
        fields.update({n: report[n] for n in ("time", "lat", "lon", "speed", "eph") if n in report})
        fields["alt"] = report.get("altMSL", report.get("alt", fields.get("alt")))
        fields["course"] = report.get("track", fields.get("course"))
        fields["sigma"] = _sigma(report) or fields.get("sigma")
        if type(eph := report.get("eph")) in (int, float) and 0 < eph < 1e9:
            fields["sigma_hint"] = self._hint_in(eph)

    def _hint_in(self, eph: float) -> float:
        """gpsd passes on the receiver's own accuracy. With none, it scales the HDOP."""
        for hdop in self._hdops:
            if any(abs(eph - hdop * metres) < 0.006 * metres for metres in _GPSD_RANGE_ERRORS):
                return hdop * RANGE_ERROR
        return eph / RADIUS_68


def _to_the_millisecond(seconds: float) -> float:
    return seconds if seconds == math.floor(seconds) else round(seconds, 3)  # rounding is slow


def _object_at(line: str, inside: int) -> dict[str, Any]:
    """The flat JSON object around a place in a line, whatever a logger put before or after it."""
    start, end = line.rfind("{", 0, inside + 1), line.find("}", inside)
    report = parse_line(line[max(start, 0) : None if end < 0 else end + 1])
    if not isinstance(report, dict):
        raise BadRecord("the gpsd report is not a JSON object")
    return report


def _sigma(report: dict[str, Any]) -> float | None:
    """For a given model, gpsd's errors count as 95%: of the radius in `eph`, else of an axis."""
    with suppress(KeyError, TypeError, OverflowError):
        if "eph" in report:
            return float(report["eph"] / RADIUS_95)
        return hypot(report["epx"], report["epy"]) / math.sqrt(2) / 1.96
    return None


def _logged_time(line: str) -> float | None:
    """A logger's own time, from before a line's first sentence or after its last."""
    before, after = line.partition("$")[0], line.rpartition("*")[2] if "*" in line else ""
    match = _LOGGED.search(f"{before[-200:]} {after[2:200]}")
    with suppress(BadRecord, Ambiguous):
        if match:
            return float(match[2]) if match[2] else read_date(match[1], None)[0]
    return None
