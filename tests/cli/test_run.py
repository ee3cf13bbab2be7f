import csv
import gzip
import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pytest

import streamkf
from streamkf.cli import progress
from streamkf.service.bad_records import BadRecords
from tests.brokers import until
from tests.cli.running import lines, parsed, readings


@pytest.fixture
def source(folder):
    (folder / "in.jsonl").write_text(lines(readings(300, keys=3)))
    return folder / "in.jsonl"


def test_each_key_gets_the_numbers_of_a_filter_of_its_own(call, source):
    result = call("run in.jsonl -m timed.toml")
    for key in ("k0", "k1", "k2"):
        records = [record for record in parsed(result.out) if record["key"] == key]
        levels = [[row["level"]] for row in readings(300, keys=3) if row["key"] == key]
        expected = streamkf.Filter(streamkf.load_model("timed.toml")).run(np.array(levels))
        assert [record["seq"] for record in records] == list(range(100))
        assert [r["estimate"]["level"] for r in records] == pytest.approx(expected.mean[:, 0])
    summary = parsed(result.err)[-1]
    assert (result.status, summary["estimates"], summary["keys"]) == (0, 300, 3)


def test_the_ending_of_the_output_picks_its_format(call, source):
    assert call("run in.jsonl -m timed.toml -o out.csv").out == ""
    assert len(list(csv.DictReader(Path("out.csv").read_text().splitlines()))) == 300


@pytest.mark.parametrize(
    ("flags", "changed", "same"),
    [("--horizon 5", "forecast", "estimate"), ("--lag 3", "estimate", "reading")],
)
def test_filter_flags_reach_the_engine(call, source, flags, changed, same):
    plain, other = (
        {(r["key"], r["seq"]): r for r in parsed(call("run in.jsonl -m timed.toml", more).out)}
        for more in ("", flags)
    )
    assert other.keys() == plain.keys()
    assert other["k0", 9][same] == plain["k0", 9][same]
    assert other["k0", 9][changed] != plain["k0", 9][changed]


def test_late_readings_are_sorted_inside_the_window_and_counted_outside(call, folder):
    rows = [{"time": time, "level": 1.0} for time in (0, 2, 1)]
    (folder / "in.jsonl").write_text(lines(rows))
    assert [r["time"] for r in parsed(call("run in.jsonl -m timed.toml --reorder 5").out)] == [
        0,
        1,
        2,
    ]
    assert parsed(call("run in.jsonl -m timed.toml").err)[-1]["late"] == 1


def test_bad_records_are_placed_counted_and_do_not_flood_the_log(call, folder):
    (folder / "in.jsonl").write_text('{"level": 1}\n{"level": \n' * 1000)
    result = call("run in.jsonl -m model.toml")
    log = parsed(result.err)
    places = [entry["place"] for entry in log if "place" in entry]
    assert (result.status, len(parsed(result.out)), log[-1]["bad"]) == (0, 1000, 1000)
    assert "in.jsonl" in places[0]
    assert places[0].endswith("2")
    assert BadRecords.BURST <= len(places) < 2 * BadRecords.BURST


@pytest.mark.parametrize(("text", "cause"), [("", "no readings"), ('{"depth": 1}\n', "level")])
def test_a_run_that_accepts_nothing_fails_and_keeps_the_old_output(call, folder, text, cause):
    (folder / "in.jsonl").write_text(text)
    (folder / "out.jsonl").write_text("yesterday")
    result = call("run in.jsonl -m model.toml -o out.jsonl")
    assert result.status != 0
    assert cause in result.err.splitlines()[-1]
    assert (folder / "out.jsonl").read_text() == "yesterday"


@pytest.mark.parametrize("output", ["in.jsonl", "./link.jsonl", "model.toml"])
def test_an_output_never_destroys_an_input(call, folder, source, output):
    (folder / "link.jsonl").symlink_to(source)
    before = Path(output).read_bytes()
    result = call("run in.jsonl -m model.toml -o", output)
    assert (result.status, Path(output).read_bytes()) == (2, before)
    assert "would overwrite it" in result.err


@pytest.mark.parametrize("output", ["out.nc", "out.ods"])
def test_an_ending_that_a_release_wrote_to_still_gets_json_lines(call, source, output):
    assert call("run in.jsonl -m model.toml -o", output).status == 0
    assert Path(output).read_text() == call("run in.jsonl -m model.toml").out != ""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nowhere.csv", "No such file"),
        ("in.jsonl -o no/out.csv", "no folder"),
        ("in.jsonl --output-format xml", "use one of"),
        ("in.jsonl -o out.csv.gz", "cannot write .gz"),
        ("in.jsonl --method fast", "fast"),
        ("in.jsonl --gate 7", "gate"),
        ("in.jsonl --lag -1", "lag"),
        ("in.jsonl --channel a --channel b", "the model takes 1"),
        ("in.jsonl --home-assistant", "needs an --output on an MQTT broker"),
        ("in.jsonl --export-models models", "without --model"),
        ("in.jsonl --http web", "PORT or HOST:PORT"),
        ("mqtt://127.0.0.1/$share/g/s/+", "shared subscription"),
        ("mqtt://127.0.0.1/s/+ --qos 2", "0 or 1"),
        ("mqtt://127.0.0.1/s/+ --password-file none", "cannot read none"),
        ("mqtt://127.0.0.1/s/+ -o mqtt://127.0.0.1/{key}", "never reads its own output"),
    ],
)
def test_a_bad_call_exits_2_with_its_cause(call, source, arguments, cause):
    result = call("run -m model.toml", arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_pipe_is_answered_line_by_line_until_a_signal(start, number):
    process = start("run -m model.toml")
    assert [process.ask(level)["seq"] for level in (1.5, 2.5, 0.5)] == [0, 1, 2]
    assert process.stop(number)["estimates"] == 3


def test_a_silent_pipe_is_reported_stale_and_shown_over_http(start):
    process = start("run -m model.toml --stale-after 0.2 --http 0")
    process.ask(1.5)
    process.logs('"stale"')
    with urlopen(parsed(process.log)[0]["url"] + "metrics") as reply:
        metrics = reply.read().decode()
    assert "streamkf_estimates_total 1.0" in metrics
    assert "streamkf_latency_seconds_count 1.0" in metrics
    assert 'streamkf_events_total{kind="stale"} 1.0' in metrics


def test_a_closed_pipe_ends_it_quietly(start, folder):
    (folder / "in.jsonl").write_text(lines(readings(20_000)))
    process = start("run in.jsonl -m model.toml")
    process.stdout.readline()
    process.stdout.close()
    assert process.wait(30) == 0
    assert "pipe" not in process.log.lower()


def test_ctrl_c_in_a_file_leaves_whole_lines_and_says_it_is_unfinished(start, folder):
    (folder / "in.jsonl").write_text('{"level": 1.5}\n' * 1_000_000)
    process = start("run in.jsonl -m model.toml")
    first = process.stdout.readline()
    process.send_signal(signal.SIGINT)
    rest = process.stdout.read()
    assert process.wait(30) == 130
    assert json.loads(rest.splitlines()[-1])["seq"] == (first + rest).count("\n") - 1 < 999_999


def test_a_terminal_gets_a_progress_bar(call, source, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with os.fdopen(terminal, "w") as stderr, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stderr)
        assert call("run in.jsonl -m timed.toml -o out.jsonl").status == 0
        shown = bytearray()
        until(lambda: shown.extend(os.read(screen, 65_536)) or b"finished" in shown)
    os.close(screen)
    assert b"300 readings" in shown


def test_learned_models_are_exported(call, folder):
    levels = streamkf.simulate(streamkf.load_model("model.toml"), 1500).readings[:, 0].tolist()
    (folder / "in.jsonl").write_text(lines({"key": "../a", "level": level} for level in levels))
    assert call("run in.jsonl --export-models models").status == 0
    [path] = (folder / "models").iterdir()
    assert streamkf.load_model(path).channels == ("level",)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", {"numpy", "rich", "structlog"}),
        ("run in.jsonl -m model.toml", {"paho", "rich", "pyproj", "sqlite3"}),
    ],
)
def test_start_up_imports_only_what_it_needs(source, arguments, unwanted):
    code = "import atexit, sys; from streamkf.cli import main; "
    code += "atexit.register(lambda: print(*sys.modules)); main()"
    command = [sys.executable, "-c", code, *arguments.split()]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert not unwanted & {*output.splitlines()[-1].split()}


def test_closed_standard_streams_are_taken_as_empty(start, source):
    process = start(
        "run in.jsonl -m model.toml -o out.jsonl", preexec_fn=lambda: os.closerange(0, 3)
    )
    assert process.wait(30) == 0
    assert len(parsed(Path("out.jsonl").read_text())) == 300


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_device_is_named(call, source):
    result = call("run in.jsonl -m model.toml -o /dev/full")
    assert result.status == 1
    assert "/dev/full: No space left" in result.err


@pytest.mark.parametrize(
    ("start_of", "filler"), [(b"time,v\n1,1\n", b"\r\n"), (b"[", b" "), (b"", b"0")]
)
def test_a_gzip_of_nothing_is_refused_early(call, folder, start_of, filler):
    (folder / "in.gz").write_bytes(
        gzip.compress(start_of) + gzip.compress(filler * (1 << 20)) * 2_000
    )
    result = call("run in.gz")
    assert result.status == 1
    assert "in.gz inflates to a million blank lines" in result.err


def test_the_log_can_give_telegraf_its_levels(call, folder, monkeypatch):
    monkeypatch.setenv("STREAMKF_LOG", "telegraf")
    (folder / "in.lp").write_text("air temp=1 1\nair temp=\n")
    assert {line[:4] for line in call("run in.lp").err.splitlines()} == {"I! {", "W! {"}
