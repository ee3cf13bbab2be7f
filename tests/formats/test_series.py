"""Which rows are one series, and whether a place is a station's or a vehicle's."""

import json
import logging

import pytest

from streamkf.formats import Message, MessageDecoder, encode_recording

from .helpers import LivePipe, decode, read, settings

COUNT = 12
TIMES = [f"2025-03-01T00:{minute:02}:00Z" for minute in range(0, 5 * COUNT, 5)]
A, B = [1.5 + n / 4 for n in range(COUNT)], [20.5 - n / 4 for n in range(COUNT)]
PAIRS = [(t, name, own[n]) for n, t in enumerate(TIMES) for name, own in (("a", A), ("b", B))]
ORDERS = {
    "by time": PAIRS,
    "by name": sorted(PAIRS, key=lambda row: row[1]),
    "newest first": PAIRS[::-1],
    "at times of their own": [
        (t.replace(":00Z", f":{ord(n) - 90:02}Z"), n, v) for t, n, v in PAIRS
    ],
}


def table(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (header.split(), *rows))


def lines(header, rows):
    return "".join(json.dumps(dict(zip(header.split(), row, strict=True))) + "\n" for row in rows)


@pytest.mark.parametrize("written", [table, lines])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", ["parameter", "Description", "device_id", "entity_id"])
def test_a_long_table_has_a_series_for_each_name(written, order, name):
    found = read(written(f"time {name} value", ORDERS[order]))
    assert (found.series, found.bad) == ({("a", "value"): A, ("b", "value"): B}, [])


@pytest.mark.parametrize("order", ["by time", "by name"])
def test_a_column_of_any_name_is_the_key_if_it_puts_the_times_in_order(order):
    found = read(table("time Messstelle Pegel", ORDERS[order]))
    assert found.series == {("a", "Pegel"): A, ("b", "Pegel"): B}


def test_two_fields_make_one_key_and_a_depth_may_be_one():
    rows = [(t, site, name, v + len(site)) for t, name, v in PAIRS for site in ("x", "yy")]
    assert set(read(table("time site variable value", rows)).keys) == {"x/a", "x/b", "yy/a", "yy/b"}
    rows = [(t, {"a": 0.5, "b": 2.5}[name], value) for t, name, value in PAIRS]
    assert read(table("time depth temp", rows)).series == {("0.5", "temp"): A, ("2.5", "temp"): B}


@pytest.mark.parametrize("written", [table, lines])
def test_a_second_sensor_far_down_a_file_is_seen(written):
    rows = [(1700000000 + n, name, n % 7 + 0.5) for name in "ab" for n in range(8000)]
    found = read(written("time station level", rows))
    assert (found.keys.count("a"), found.keys.count("b")) == (8000, 8000)


@pytest.mark.parametrize(
    ("name", "labels"),
    [("device", "aaaaaabbbbbb"), ("status", "abababababab"), ("weather", "aabbaabbaabb")],
)
def test_a_replaced_sensor_or_a_remark_is_no_key(name, labels):
    found = read(table(f"time {name} level", zip(TIMES, labels, A, strict=True)))
    assert found.series == {("default", "level"): A}


def test_a_name_for_each_row_is_no_key_for_one_repeat():
    rows = zip([*TIMES[:6], *TIMES[5:-1]], "abcdefghijkl", A, strict=True)
    assert set(read(table("time name level", rows)).keys) == {"default"}


def test_a_key_that_was_given_is_kept_and_the_missing_one_is_named(caplog):
    found = read(
        table("time site variable value", [(t, "x", n, v) for t, n, v in PAIRS]), key=("site",)
    )
    assert set(found.keys) == {"x"}
    assert "add --key for 'variable'" in caplog.text


@pytest.mark.parametrize("padding", [(), ("",)])
def test_rows_of_different_kinds_have_their_own_channels(padding):
    rows = [("sensor.shed", a, t, *padding) for t, a in zip(TIMES, A, strict=True)]
    rows += [("climate.hall", "heat", t, b) for t, b in zip(TIMES, B, strict=True)]
    found = read(table("entity_id state last_changed current_temperature", rows))
    assert found.series == {("sensor.shed", "state"): A, ("climate.hall", "current_temperature"): B}


def test_a_loggers_mixed_arrays_are_keys():
    rows = []
    for hour, (a, b) in enumerate(zip(A, B, strict=True)):
        rows += [(101, 2025, 60, 100 * hour + 30, a), (102, 2025, 60, 100 * hour + 45, b, 7.5)]
    found = read(table("", rows))
    assert (found.series["101", "column5"], found.series["102", "column5"]) == (A, B)


MIXED = [{"name": name, "value": value} for _, name, value in PAIRS]


def test_a_live_feed_is_split_once_a_name_comes_back():
    assert decode(MIXED).series == {
        ("t", "value"): [A[0], B[0]],
        ("t/a", "value"): A[1:],
        ("t/b", "value"): B[1:],
    }
    assert set(decode(MIXED[::2]).keys) == {"t"}


def test_a_recording_and_a_restart_are_split_from_the_first_message():
    messages = [Message("t", json.dumps(own).encode(), n) for n, own in enumerate(MIXED)]
    assert read(encode_recording(messages)).series == {("t/a", "value"): A, ("t/b", "value"): B}
    decoder = MessageDecoder(*settings(), print)
    decoder.recall_channels_by({"t/a": ("value",), "t": ("value",)}.get)
    assert [block.keys for block in decoder.decode(messages[:2])] == [["t/a", "t/b"]]


def test_a_table_on_a_pipe_is_split_too():
    pipe = LivePipe()
    pipe.send("time,sensor,level\n")
    keys = []
    for row in PAIRS[:4]:
        pipe.send(",".join(map(str, row)) + "\n")
        keys += pipe.receive().keys
    pipe.close()
    assert keys == ["default", "b", "a", "b"]


@pytest.mark.parametrize("written", [table, lines])
@pytest.mark.parametrize("place", [(46.5, 9.5), ("", "")])
@pytest.mark.parametrize("name", ["sea_surface_height", "water_level", "wind_speed"])
def test_a_fixed_or_empty_place_is_no_track(written, place, name):
    rows = [
        (t, *(own or (None if written is lines else "") for own in place), a)
        for t, a in zip(TIMES, A, strict=True)
    ]
    assert read(written(f"time lat lon {name}", rows)).series == {("default", name): A}


def test_stations_at_different_places_are_no_track():
    rows = [(t, name, ord(name) / 2, 9.5, value) for t, name, value in PAIRS]
    assert read(table("time station lat lon temp", rows)).series == {
        ("a", "temp"): A,
        ("b", "temp"): B,
    }


def test_a_vehicle_that_starts_parked_is_a_track():
    rows = [(1700000000 + n, 46.5 + max(n - 6000, 0) / 1e4, 9.5, n % 9 + 0.5) for n in range(7000)]
    assert read(table("time lat lon temp", rows)).channels == ("lat", "lon")


def kinds(messages):
    return [
        "track" if block.channels == ("lat", "lon") else "station"
        for block in decode(messages).blocks
    ]


def test_a_live_sender_is_a_station_until_it_moves():
    still = [{"lat": 46.5, "lon": 9.5, "temp": a, "pm": b} for a, b in zip(A[:3], B, strict=False)]
    assert kinds([*still, still[0] | {"lat": 46.6}, still[0]]) == ["station"] * 3 + ["track"] * 2
    assert kinds([own | {"speed": 0} for own in still * 2]) == ["track"] * 6
    assert (
        kinds([{"lat": 46.5, "lon": 9.5, "temp": a} for a in A[:4]])
        == ["track"] * 2 + ["station"] * 2
    )


@pytest.mark.parametrize("written", [table, lines])
@pytest.mark.parametrize(
    ("tick", "form"), [(1, "2025-03-01 00:00:{:02}"), (60, "2025-03-01 00:{:02}")]
)
def test_readings_that_share_a_tick_are_all_kept_in_order(written, tick, form, caplog):
    rows = [(form.format(n // 4), n // 2 + 0.5) for n in range(40)]
    found = read(written("time level", rows))
    assert found.seconds == [1740787200 + n * tick / 4 for n in range(40)]
    assert "about 4 readings a" in caplog.text
    assert len(set(read(written("time level", rows), names=("level",)).seconds)) == 10


def test_a_live_feed_is_spaced_once_its_clock_has_proved_coarse():
    seconds = decode([{"ts": 1740787200 + n // 3, "v": n + 0.5} for n in range(30)]).seconds
    assert len(set(seconds[9:])) == 21 and seconds[9:] == sorted(seconds[9:])


def test_rows_that_were_saved_twice_keep_their_times(caplog):
    caplog.set_level(logging.WARNING)
    rows = [(1740787200 + n // 2, n // 2 + 0.5) for n in range(40)]
    assert (len(set(read(table("time level", rows)).seconds)), caplog.text) == (20, "")
