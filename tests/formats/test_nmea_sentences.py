"""NMEA sentences, against pynmea2."""

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.formats.codecs.nmea.framing import find_frames
from streamkf.formats.codecs.nmea.sentences import KINDS, parse_sentence
from streamkf.formats.problems import BadRecord

from .helpers import nmea


def decimal(most, width=0):
    def written(number, places):
        return f"{number:0{width + 1 + places}.{places}f}"

    return st.builds(written, st.floats(0, most), st.integers(1, 17))


def angle(most, width, hemispheres):
    parts = st.integers(0, most), decimal(59.9, 2), st.sampled_from(hemispheres)
    return st.builds(lambda degrees, *rest: f"{degrees:0{width}}" + ",".join(rest), *parts)


CLOCKS = st.builds(lambda time, size: f"{time:%H%M%S.%f}"[:size], st.times(), st.integers(8, 10))
PLACES = st.builds("{},{}".format, angle(89, 2, "NS"), angle(179, 3, "EW"))


def parsed(line):
    (frame,) = find_frames(line, KINDS)
    return parse_sentence(frame)


def assert_same_fix(ours, theirs):
    time = theirs.timestamp
    seconds = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    assert ours.position == (theirs.latitude, theirs.longitude)
    assert ours.of_day == pytest.approx(seconds, abs=2e-6)  # pynmea2 cuts to microseconds


@given(CLOCKS, PLACES, decimal(99), decimal(9000), st.sampled_from(["", "-"]))
def test_gga(clock, place, hdop, height, sign):
    line = nmea(f"GPGGA,{clock},{place},1,08,{hdop},{sign}{height},M,,M,,")
    ours, theirs = parsed(line), pynmea2.parse(line, check=True)
    assert_same_fix(ours, theirs)
    assert ours.fields == {"hdop": float(theirs.horizontal_dil), "alt": theirs.altitude}


@given(CLOCKS, PLACES, decimal(500, 3), decimal(360, 3), st.integers(1, 28), st.integers(1, 12))
def test_rmc(clock, place, knots, course, day, month):
    line = nmea(f"GNRMC,{clock},A,{place},{knots},{course},{day:02}{month:02}24,,,A")
    ours, theirs = parsed(line), pynmea2.parse(line, check=True)
    assert_same_fix(ours, theirs)
    assert ours.midnight == theirs.datetime.timestamp() // 86400 * 86400
    assert ours.fields["course"] == theirs.true_course
    assert ours.fields["speed"] == pytest.approx(theirs.spd_over_grnd * 1852 / 3600, rel=1e-15)


@given(st.text(st.characters(exclude_characters="$*\n"), max_size=60), st.integers(0, 255))
def test_only_the_right_checksum_agrees(cells, given_sum):
    body = f"GPGSA,{cells}"
    right = pynmea2.NMEASentence.checksum(body)
    for checksum in (given_sum, right % 256):
        (frame,) = find_frames(f"é ${body}*{checksum:02x} and more", KINDS)
        assert frame.checksum_agrees() == (checksum == right)
        assert [frame.cell(i) for i in range(16)] == (cells.split(",") + [""] * 16)[:16]


@pytest.mark.parametrize(
    "body",
    [
        "GPGGA,120000,4530.0,S,00915.0,E,1,08,1.5,12.5,M,,M,,",
        "GPRMC,120000,A,4530.1,S,00915.0,E,10.0,90.0,140324,,,A",
        "GPZDA,120000,14,03,2024,00,00",
        "GPGLL,4530.000,N,00915.000,W,120000,A",
    ],
)
def test_a_sentence_cut_anywhere_is_refused_or_tells_nothing_new(body):
    whole = parsed(f"${body}")
    for end in range(6, len(body)):
        try:
            cut = parsed(f"${body[:end]}")
        except BadRecord as error:
            assert "is not a sound NMEA sentence" in str(error)
        else:
            assert cut.position in (None, whole.position)
