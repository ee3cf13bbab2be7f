import csv
import gzip
import io
import json
import math

import gpxpy
import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.errors import InputError, UsageError
from streamkf.filters.settings import Settings
from streamkf.formats import encode_table, make_encoder, read_estimates
from streamkf.formats.output.encoder import as_records
from streamkf.formats.registry import OUTPUT_FORMATS, is_whole
from streamkf.records import Layout, Readings
from streamkf.stream.engine import Engine

from .helpers import estimates, read

STREAMED = [format for format in OUTPUT_FORMATS if not is_whole(format)]
POSITIONS = Layout(("lat", "lon"), ("lat", "lon"), ("east", "north"))
RECORD = {
    "key": "gauge-7",
    "seq": 0,
    "time": "2018-10-09T04:06:00Z",
    "status": "ok",
    "reading": {"y": 1.5, "z": None},
    "estimate": {"y": 3.0, "z": None},
    "std": {"y": 6.0, "z": None},
    "forecast": {"y": 12.0, "z": None},
    "forecast_std": {"y": 24.0, "z": None},
    "nis": 0.5,
}


def written(format, *blocks):
    encoder = make_encoder(format)
    return b"".join(map(encoder.encode, blocks)) + encoder.close()


def read_back(data):
    bad = []
    return list(read_estimates(io.BytesIO(data), "out", lambda *why: bad.append(why))), bad


def csv_rows(data):
    return list(csv.reader(io.StringIO(data.decode(), newline="")))


def test_the_output_record():
    block = estimates(["gauge-7"], [1.5, math.inf], [1539057960])
    assert list(json.loads(written("jsonl", block)).items()) == list(RECORD.items())
    assert msgpack.unpackb(written("msgpack", block)) == RECORD
    header, row = csv_rows(written("csv", block))
    assert header[:7] == ["key", "seq", "time", "status", "reading.y", "reading.z", "estimate.y"]
    assert row[:7] == ["gauge-7", "0", "2018-10-09T04:06:00Z", "ok", "1.5", "", "3.0"]


def test_numeric_times_are_written_as_they_came():
    stamps = [1700000000123456789, 0.1, None]
    lines = written("jsonl", estimates("abc", [1, 2, 3], [1.7e9, 0.1, math.nan], stamps))
    assert [json.loads(line)["time"] for line in lines.splitlines()] == stamps


KEYS = st.text(st.characters(codec="utf-8", exclude_characters="\r\ufeff"), min_size=1, max_size=8)


@pytest.mark.parametrize("format", ["jsonl", "csv", "msgpack"])
@given(st.lists(st.tuples(KEYS, st.floats(allow_infinity=False)), min_size=1, max_size=5))
def test_a_runs_output_reads_back_exactly(format, rows):
    keys, values = zip(*rows, strict=True)
    block = estimates(keys, values, [1.7e9 + 0.25] * len(keys))
    (found,), bad = read_back(gzip.compress(written(format, block), mtime=0))
    assert (found.keys, found.layout, bad) == (list(keys), block.layout, [])
    np.testing.assert_array_equal(found.reading, block.reading)
    np.testing.assert_array_equal(found.times, block.times)


def test_estimates_of_mixed_layouts_with_a_torn_line():
    data = written("jsonl", estimates("a", [1]), estimates("b", [1, 2]), estimates("a", [3]))
    blocks, bad = read_back(b"{}\n" + data + data[:40])
    assert [block.reading.tolist() for block in blocks] == [[[1], [3]], [[1, 2]]]
    assert sorted(place for place, _ in bad) == ["out:1", "out:5"]


@pytest.mark.parametrize("data", [b"time,y\n1,2\n", b'{"y": 1}\n' * 50, b"<gpx/>"])
def test_readings_are_not_taken_for_estimates(data):
    with pytest.raises(InputError, match="does not hold the output"):
        read_back(data)


@pytest.mark.parametrize("key", ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "a;=b", 'a",=b', "a\n=b"])
def test_text_in_csv_is_no_formula(key):
    for data in (
        written("csv", estimates([key], [-1])),
        encode_table("csv", {key: [key]}, header=True),
    ):
        cell = csv_rows(data)[1][0]
        assert cell.removeprefix("'") == key and cell.strip()[0] not in "=+-@"


def test_csv_keeps_its_columns_when_keys_differ():
    narrow, wide = estimates("a", [1]), estimates("b", [1, 2])
    header, _, row = csv_rows(written("csv", wide, narrow))
    assert dict(zip(header, row, strict=True))["estimate.y"] == "2.0" and row[5] == ""
    assert [row[0] for row in csv_rows(written("csv", narrow, wide, narrow))] == [
        "key",
        "a",
        "key",
        "b",
        "a",
    ]


@pytest.mark.parametrize("format", STREAMED)
def test_a_resumed_stream_equals_an_unbroken_one(format):
    first, second = (estimates(k, [1, 2, 3, 4], [0, 1], layout=POSITIONS) for k in ("aa", "ab"))
    before, after = make_encoder(format), make_encoder(format)
    start = before.encode(first.take(slice(0))) + before.encode(first)
    after.resume(msgpack.unpackb(msgpack.packb(before.state())))
    assert start + after.encode(second) + after.close() == written(format, first, second)


@pytest.mark.parametrize("format", STREAMED)
def test_each_message_stands_alone(format):
    block = estimates("ab", [1, 2, 3, 4], [1.7e9, 1.7e9 + 1], layout=POSITIONS)
    (_, _), (key, payload) = make_encoder(format).messages(block)
    expected = [[6, 8]] if format in ("gpx", "geojson") else [[3, 4]]
    assert (key, read(payload, names=("lat", "lon")).rows) == ("b", expected)


def test_gpx_as_another_library_reads_it():
    block = estimates(
        ["<a&\0>", "<a&\0>", "b"], [1e-7, 2, math.nan, 1, 3, 90], [1.7e9] * 3, layout=POSITIONS
    )
    tracks = gpxpy.parse(written("gpx", block).decode()).tracks
    assert [track.name for track in tracks] == ["<a&?>", "b"]
    points = [point for track in tracks for point in track.segments[0].points]
    assert [(p.latitude, p.longitude, p.time.timestamp()) for p in points] == [
        (2e-7, 4, 1.7e9),
        (6, -180, 1.7e9),
    ]
    assert gpxpy.parse(written("gpx").decode()).tracks == []


def test_gpx_that_may_hold_nothing_writes_each_block_at_once():
    encoder = make_encoder("gpx")
    encoder.may_hold, block = 0, estimates("aba", [1, 2] * 3, [1.7e9] * 3, layout=POSITIONS)
    parts = [encoder.encode(block) for _ in range(2)]
    assert [part.count(b"<trkpt") for part in parts] == [3, 3]
    tracks = gpxpy.parse(b"".join([*parts, encoder.close()]).decode()).tracks
    assert [(track.name, track.get_points_no()) for track in tracks] == [
        ("a", 2),
        ("b", 2),
        ("a", 2),
    ]


def test_geojson_has_longitude_first():
    features = json.loads(
        written("geojson", estimates("ab", [1, 2, math.nan, 1], layout=POSITIONS))
    )["features"]
    assert [f["geometry"] for f in features] == [{"type": "Point", "coordinates": [4, 2]}, None]
    assert json.loads(written("geojson")) == {"type": "FeatureCollection", "features": []}


@pytest.mark.parametrize("format", ["gpx", "geojson"])
def test_maps_need_positions(format):
    with pytest.raises(UsageError, match="positions"):
        written(format, estimates("a", [1]))


def test_line_protocol_keeps_the_series_and_the_time():
    series, stamp = r"my\ air,room=a\,b,floor=1", 1700000000123456789
    found = read(f'# note\n{series} y=1.5,on=t,note="a, \\"b\\"=2",z=3i {stamp}\nair y=\n')
    assert (found.keys, found.channels, found.rows) == ([series], ("y", "z"), [[1.5, 3]])
    assert [place for place, _ in found.bad] == ["in:3"]
    block = estimates(found.keys, [1.5, math.nan], found.column("times"), found.times)
    assert written("influx", block).decode() == (
        f"{series} y=1.5,y_estimate=3.0,y_std=6.0,y_forecast=12.0,y_forecast_std=24.0,"
        f'nis=0.5,seq=0i,status="ok" {stamp}\n'
    )
    assert read(f"{series} y=1", key=("room",)).keys == ["a,b"]


def test_line_protocol_has_one_key_for_tags_in_any_order():
    found = read("air,z=1,a=2 y=1 1\nair,a=2,z=1 y=2 2\nair,a=1,z=2 y=3 3\n")
    assert found.keys == ["air,z=1,a=2", "air,z=1,a=2", "air,a=1,z=2"]


def test_a_string_can_span_lines_but_a_torn_one_takes_no_other_point():
    found = read(
        'air y=1 1\nair note="a\n\n# b",y=2 2\nair y=3,note="to\nair y=4,note="x" 4\nair n="'
    )
    assert (found.values, [place for place, _ in found.bad]) == ([1, 2, 4], ["in:5", "in:7"])


def test_a_topic_is_a_tag_and_no_field_is_written_twice():
    block = estimates(["sensors/gauge-7"], [1], layout=Layout(*[("status",)] * 3))
    series, fields = written("influx", block).decode().split()[:2]
    names = [field.partition("=")[0] for field in fields.split(",")]
    assert series == "streamkf,key=sensors/gauge-7"
    assert (names[0], names[-1], len({*names})) == ("status_reading", "status", len(names))


@given(KEYS, KEYS)
def test_no_key_or_name_breaks_out_of_its_point(key, name):
    data = written("influx", estimates([key], [1], [1.5], layout=Layout(*[("c" + name,)] * 3)))
    found = read(data, "nis", format="influx")
    assert (data.count(b"\n"), found.values, found.times) == (1, [0.5], [1_500_000_000])


@pytest.mark.parametrize("format", ["jsonl", "csv", "msgpack"])
def test_a_table_of_columns_reads_back(format):
    values = np.array([[0.1, 7], [math.nan, 8]])
    columns = {
        "key": ["a", "b,c"],
        "time": [0, 0.5],
        "y": values[:, 0],
        "truth": {"y": values[:, 1]},
    }
    data = encode_table(format, columns, header=True)
    found = read(data)
    assert (found.keys, found.times, found.values) == (["a", "b,c"], [0, 0.5], [0.1, None])
    assert read(data, "truth.y").values == [7, 8]


@pytest.mark.parametrize("format", ["jsonl", "csv"])
def test_a_large_block_is_written_as_its_rows_are(format):
    block = estimates([f"k{i % 7}" for i in range(1300)], range(1300), times=range(1300))
    by_row = make_encoder(format)
    expected = b"".join(by_row.encode(block.take([row])) for row in range(len(block)))
    assert make_encoder(format).encode(block) == expected


@pytest.mark.parametrize("name", ["jsonl", "csv", "msgpack"])
@pytest.mark.parametrize("stamp", [None, 1_700_000_000_000])
def test_flags_and_intervals_are_read_back_as_they_were_written(name, stamp):
    values = np.array([[1.0, 5.0], [2.0, np.nan], [1.5, 6.0]])
    stamps = [stamp and stamp + 1000 * row for row in range(3)]
    feed = Readings(["k"] * 3, 1.7e9 + np.arange(3), stamps, ("a", "b"), values)
    (block,) = Engine(None, Settings()).process(feed)
    (again,) = read_estimates(io.BytesIO(make_encoder(name).encode(block)), "out", print)
    assert list(as_records(again)) == list(as_records(block))
    assert list(as_records(again))[1]["flags"] == {"a": "warmup", "b": "missing"}
