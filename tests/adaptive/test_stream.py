"""The adaptive filter in the stream engine and on the command line."""

import csv
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from tests.adaptive.signals import TIDE, eventful, noise, rms, walk, wave
from tests.adaptive.test_faults import RIVER
from tests.cli.running import call, folder, lines, parsed, start  # noqa: F401
from tests.fitting.feeds import noisy_walk
from tests.stream.feeds import START, Rig, assert_same, block, columns, run

# ruff: noqa: F811


def mixed_feed(irregular):
    """Two keys of two channels."""
    readings, times = eventful()
    if irregular:
        times = np.random.default_rng(5).exponential(900, len(times)).cumsum()
    values = np.column_stack([readings, 100 * walk(len(times))])
    return block(values, times, "ab" * (len(times) // 2), ("level", "flow"))


@settings(max_examples=6)
@given(st.integers(1, 90), st.booleans(), st.sampled_from([0, 5]))
def test_the_cut_of_the_blocks_and_restarts_change_nothing(size, irregular, lag):
    feed, store, out, events = mixed_feed(irregular), {}, [], []
    for first in range(0, len(feed), size + 9):
        rig = Rig(None, store, lag=lag, horizon=9, live=True)
        rig.engine.wake(store)
        rig.feed(feed.take(slice(first, first + size + 9)), size)
        if first + size + 9 >= len(feed):
            rig.finish()
        out, events = out + rig.out, events + rig.events
    whole = Rig(None, lag=lag, horizon=9).feed(feed)
    assert_same(columns(out), whole.finish())
    assert events == whole.events


def test_it_starts_no_thread():
    before = threading.active_count()
    Rig(None, live=True).feed(mixed_feed(False))
    assert threading.active_count() == before


def test_a_checkpoint_of_the_first_release_goes_on_as_if_unbroken():
    readings, _ = noisy_walk(300)
    saved = (Path(__file__).parents[1] / "stored" / "learned-v1.checkpoint").read_bytes()
    feed = block(readings, np.arange(300), "gauge", ("level",))
    rows = Rig(None, {"gauge": saved}).feed(feed.take(slice(135, None))).finish()
    assert rows.seq[0] == 135
    assert "warmup" not in rows.status
    assert_allclose(rows.estimate, run(None, feed).estimate[135:], atol=1e-9)


def test_a_new_horizon_and_interval_are_learned_from_the_history():
    times = 900.0 * np.arange(1600)
    readings, store = wave(times, TIDE, 2) + 0.05 * noise(1600), {}
    feed = block(readings, times)
    Rig(None, store).feed(feed.take(slice(1500)))
    rows = Rig(None, store, horizon="6h", interval=0.5).feed(feed.take(slice(1500, None))).finish()
    assert rms(rows.forecast[:-24, 0] - readings[1524:]) < 0.15
    assert (rows.forecast_high - rows.forecast_low < 2.2 * rows.forecast_std).all()


def test_a_lag_improves_the_estimates_and_keeps_the_records_in_step():
    truth = walk(2000)
    feed = block(truth + 0.5 * noise(2000), START + 60 * np.arange(2000))
    now, later = run(None, feed), run(None, feed, lag=10)
    for name in ("seq", "reading", "forecast", "forecast_time", "forecast_low", "nis"):
        assert_array_equal(getattr(later, name), getattr(now, name))
    errors = (later.estimate[:, 0] - truth)[300:]
    assert rms(errors) < 0.8 * rms((now.estimate[:, 0] - truth)[300:])
    assert 0.91 < np.mean(np.abs(errors) < 1.96 * later.std[300:, 0]) < 0.98


def test_a_lag_improves_the_flags():
    truth = np.where(np.arange(600) < 400, 0, 70)
    readings = truth + noise(600)
    readings[200] += 25
    now, later = (run(None, block(readings), lag=lag) for lag in (0, 4))
    assert now.flags[[200, 400, 401, 402], 0].tolist() == ["suspect", "spike", "spike", "spike"]
    assert later.flags[200, 0] == "spike"
    assert [row for row, status in enumerate(later.status) if status == "outlier"] == [200]
    assert np.abs(later.estimate[:, 0] - truth)[50:].max() < 3


def test_smooth_passes_over_a_spike_as_run_does(call, folder):
    rows = RIVER.read_text().splitlines()
    rows[101] = rows[101].partition(",")[0] + ",9.5"
    (folder / "spike.csv").write_text("\n".join(rows))
    clean, spiked = (parsed(call("smooth", [path]).out) for path in (RIVER, "spike.csv"))
    assert [r["seq"] for r in spiked if r["status"] == "outlier"] == [100, 452]  # it had one
    moved = [
        abs(a["estimate"]["level"] - b["estimate"]["level"])
        for a, b in zip(clean, spiked, strict=True)
    ]
    assert max(moved[:400]) < 2 * spiked[100]["std"]["level"]


def test_smooth_is_good_from_the_first_row_and_bridges_a_gap(call, folder):
    truth = walk(800, 0.05)
    readings = truth + 0.5 * noise(800)
    readings[400:440] = np.nan
    feed = [
        {"time": 60 * i, "v": None if np.isnan(y) else y} for i, y in enumerate(readings.tolist())
    ]
    (folder / "in.jsonl").write_text(lines(feed))
    smoothed, causal = (parsed(call(command, "in.jsonl").out) for command in ("smooth", "run"))
    errors, std = (np.array([r[field]["v"] for r in smoothed]) for field in ("estimate", "std"))
    errors -= truth
    assert rms(errors[:30]) < 0.25
    assert rms(errors) < 0.15
    assert std[420] > 1.3 * max(std[399], std[440])
    assert [r["forecast"] for r in smoothed] == [r["forecast"] for r in causal]


class Message:
    def __init__(self, topic, fields):
        self.topic, self.payload = topic, json.dumps(fields).encode()


@pytest.mark.parametrize("lag", [0, 3])
def test_a_new_numeric_field_on_a_known_key_gets_a_filter(lag):
    radio = {"battery": 97, "voltage": 3000, "linkquality": 80}
    feed = []
    for row, value in enumerate((21 + 0.1 * noise(120)).tolist()):
        renamed, more = {"temp" if row < 50 else "temperature": value}, {"temperature": value}
        feed.append(Message("f/a", {"time": START + row} | renamed))
        feed.append(Message("f/b", {"time": START + row} | radio | (more if row >= 50 else {})))
    records = list(streamkf.filter_stream(feed, lag=lag))
    for key, before in (("f/a", ["temp"]), ("f/b", ["battery", "voltage"])):
        own = [record for record in records if record["key"] == key]
        assert [record["seq"] for record in own] == list(range(120))
        assert (list(own[49]["flags"]), list(own[50]["flags"])) == (
            before,
            [*before, "temperature"],
        )
        assert own[-1]["estimate"]["temperature"] == pytest.approx(21, abs=0.1)
        assert own[50]["flags"][before[0]] != "warmup"


def test_a_file_and_a_pipe_give_the_same_numbers_though_a_field_comes_late(call, start, folder):
    feed = [
        {"key": "ab"[row % 2], "time": 60 * row, "v": v}
        | ({"w": 3 * v} if row % 2 < row // 99 else {})
        for row, v in enumerate(noise(500).round(3).tolist())
    ]
    (folder / "in.jsonl").write_text(lines(feed))
    piped = parsed(start("run").communicate(lines(feed))[0])
    by_row = {(r["key"], r["seq"]): r for r in parsed(call("run in.jsonl").out)}
    assert len(piped) == len(by_row) == 500
    for record in piped:
        for field in ("estimate", "forecast_high"):
            assert record[field].items() <= by_row[record["key"], record["seq"]][field].items()


def test_past_the_limit_on_keys_a_file_gives_what_one_record_at_a_time_does(call, folder):
    random = np.random.default_rng(0)
    records = [
        {
            "key": key,
            "time": 1_700_000_000 + row,
            "level" if key in "ac" else "flow": random.normal(),
        }
        for row, key in enumerate(random.choice(list("abcd"), 300).tolist())
    ]
    (folder / "mixed.jsonl").write_text(lines(records))
    whole = parsed(call("run mixed.jsonl --max-keys 3").out)
    assert whole == list(streamkf.filter_stream(records, max_keys=3))
    assert sum(record["seq"] == 0 for record in whole) > 20


def test_a_record_has_the_fields_of_the_manual_and_a_csv_has_the_new_ones_last(call, folder):
    record = parsed(call("run", [RIVER], "--horizon 6h").out)[41]
    assert (record["time"], record["forecast_time"]) == (
        "2025-03-10T10:15:00Z",
        "2025-03-10T16:15:00Z",
    )
    assert record == parsed(call("run", [RIVER], "--horizon 24").out)[41]
    call("run", [RIVER], "--horizon 6h -o out.csv")
    with (folder / "out.csv").open() as file:
        row = list(csv.DictReader(file))[41]
    assert list(row)[9:] == [
        "nis",
        "flags.level",
        "forecast_time",
        "forecast_low.level",
        "forecast_high.level",
    ]
    assert (row["flags.level"], float(row["forecast_low.level"])) == (
        "ok",
        record["forecast_low"]["level"],
    )


def test_the_forecasts_time_is_written_as_the_readings_came():
    feed = ({"time": 1_700_000_000_000 + 250 * row, "v": row % 3} for row in range(5))
    records = list(streamkf.filter_stream(feed, horizon=4))
    assert [r["forecast_time"] and r["forecast_time"] - r["time"] for r in records] == [
        None,
        *[1000] * 4,
    ]


def test_options_are_tied_to_fields_from_flags_and_from_a_file(call, folder):
    feed = [{"time": row, "a": v, "b": v} for row, v in enumerate(noise(99).tolist())]
    (folder / "in.jsonl").write_text(lines(feed))
    (folder / "c.toml").write_text('horizon = 2\nsmoothing = "a=0"\nrange = ["-9:9", "b=:1"]\n')
    flagged = call("run in.jsonl --horizon 2 --smoothing a=0 --range -9:9 --range b=:1 --noise c=1")
    assert "--noise c has no effect" in flagged.err
    assert flagged.out == call("run in.jsonl --config c.toml").out
    for record in parsed(flagged.out):
        assert record["estimate"]["a"] == record["reading"]["a"]
        assert (record["flags"]["b"] == "range") == (record["reading"]["b"] > 1)


def test_a_duration_needs_times(call, folder):
    (folder / "in.csv").write_text("v\n1\n2\n")
    done = call("run in.csv --horizon 6h")
    assert (done.status, done.out) == (2, "")
    assert "give it in steps" in done.err
