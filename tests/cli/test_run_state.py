import json
import resource
import shutil
import signal
from pathlib import Path

import pytest

from streamkf.stream.store import Store
from tests.cli.running import MODEL, lines, parsed, readings

VERSION_1 = Path(__file__).with_name("state-v1.sqlite3")
# Reads in small blocks, and sends itself a signal just before or after its third commit of them.
INTERRUPTION = """
import itertools, os
from streamkf.formats.text import source
from streamkf.stream.store import Store

def commit(store, changes=None, *rest, real=Store.commit, count=itertools.count(1), **named):
    due = bool(changes and changes.checkpoints) and next(count) == 3
    if due and {before}:
        os.kill(os.getpid(), {number})
    entry = real(store, changes, *rest, **named)
    if due and not {before}:
        os.kill(os.getpid(), {number})
    return entry

source.CHUNK, Store.commit = 1 << 15, commit
"""


def by_key(text):
    return sorted(parsed(text), key=lambda record: (record["key"], record["seq"]))


@pytest.mark.slow
@pytest.mark.parametrize(("ending", "flags"), [("jsonl", "--lag 2 --reorder 3"), ("csv", "")])
def test_file_to_file_is_exact_through_kills(call, start, folder, ending, flags):
    (folder / "in.jsonl").write_text(lines(readings(10_000, keys=7)))
    command = f"run in.jsonl -m timed.toml {flags} -o"
    call(command, f"whole.{ending}")
    whole, out = (folder / f"whole.{ending}").read_bytes(), folder / f"out.{ending}"
    written = 0
    for number, before in ((signal.SIGKILL, True), (signal.SIGTERM, True), (signal.SIGKILL, False)):
        prelude = INTERRUPTION.format(number=number.value, before=before)
        process = start(command, out.name, "--state state", prelude=prelude)
        assert process.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
        assert written < (written := out.stat().st_size) < len(whole)
        with out.open("ab") as file:
            file.write(b"a torn li")
    assert call(command, out.name, "--state state").status == 0
    assert out.read_bytes() == whole


def test_a_grown_file_goes_on_and_a_finished_one_adds_nothing(call, folder):
    rows = [f"{row['level']}\n" for row in readings(30)]
    rows[3] = "{oops\n"
    command = "run in.jsonl -m model.toml --state state -o out.csv"
    summaries = []
    for count in (10, 10, 30):
        (folder / "in.jsonl").write_text("".join(rows[:count]))
        result = call(command)
        assert result.status == 0
        summaries.append(parsed(result.err)[-1])
    assert [(s["estimates"], s["bad"]) for s in summaries] == [(9, 1), (0, 0), (20, 0)]
    call("run in.jsonl -m model.toml -o whole.csv")
    assert (folder / "out.csv").read_text() == (folder / "whole.csv").read_text()


def test_new_files_go_on_with_the_same_filters_and_old_ones_are_known(call, folder):
    rows, out = readings(60, keys=2), ""
    for part in (rows[:20], rows[20:], rows[:20]):
        (folder / "today.jsonl").write_text(lines(part))
        out += call("run today.jsonl -m model.toml --state state").out
    (folder / "all.jsonl").write_text(lines(rows))
    assert by_key(out) == by_key(call("run all.jsonl -m model.toml").out)


def test_a_killed_pipe_goes_on_and_a_second_process_is_locked_out(call, start, folder):
    (folder / "in.jsonl").write_text("1.5\n2.5\n0.5\n")
    whole = parsed(call("run in.jsonl -m model.toml").out)
    process = start("run -m model.toml --state state")
    assert [process.ask(1.5), process.ask(2.5)] == whole[:2]
    second = call("run in.jsonl -m model.toml --state state")
    assert second.status == 1
    assert "another process is using it" in second.err
    process.kill()
    process.wait()
    rest = parsed(start("run -m model.toml --state state").communicate("0.5\n")[0])
    assert rest in (whole, whole[1:], whole[2:])  # stdout is at least once


@pytest.mark.parametrize("later", ["-m timed.toml", "-m renamed.toml", "--lag 2"])
def test_a_changed_model_goes_on_in_the_same_input_and_output(call, folder, later):
    (folder / "renamed.toml").write_text("period = 1" + MODEL.replace('"level"', '"value"'))
    rows = readings(20)
    for count, flags in ((10, "-m model.toml"), (20, later)):
        (folder / "in.jsonl").write_text(lines(rows[:count]))
        assert call("run in.jsonl --state state -o out.jsonl", flags).status == 0
    (folder / "rest.jsonl").write_text(lines(rows[10:]))
    anew = [r | {"seq": r["seq"] + 10} for r in parsed(call("run rest.jsonl", later).out)]
    assert parsed((folder / "out.jsonl").read_text())[10:] == anew


@pytest.mark.parametrize("flags", ["--lag 3", "--reorder 2", "--lag 2 --reorder 3"])
@pytest.mark.parametrize("model", ["-m timed.toml", ""])
def test_eviction_changes_no_number(call, folder, model, flags):
    (folder / "in.jsonl").write_text(lines(readings(300, keys=6)))
    result = call("run in.jsonl --max-keys 3 --state state", model, flags)
    assert parsed(result.err)[-1]["evicted"] > 100
    assert by_key(result.out) == by_key(call("run in.jsonl", model, flags).out)


def test_a_start_reads_only_the_keys_that_were_in_memory(call, folder, monkeypatch):
    rows, recalled, recall = readings(3_001, keys=3_000), [], Store.recall
    command = "run in.jsonl -m timed.toml --max-keys 10 --state state"
    (folder / "in.jsonl").write_text(lines(rows[:-1]))
    call(command)
    (folder / "in.jsonl").write_text(lines(rows[-1:]))
    monkeypatch.setattr(
        Store, "recall", lambda store, key: recalled.append(key) or recall(store, key)
    )
    assert [(r["key"], r["seq"]) for r in parsed(call(command).out)] == [("k0", 1)]
    assert recalled == [f"k{number}" for number in (*range(2_990, 3_000), 0)]


def test_after_a_restart_each_key_that_was_not_yet_stale_is_reported(start):
    command = "run -m model.toml --max-keys 3 --state state"
    process = start(command)
    for key in ("old1", "old2", "old3", "live"):
        process.ask(json.dumps({"key": key, "level": 1}))
    process.stop()
    for expected in ({"old1", "old2", "old3", "live"}, {"old1", "old2", "old3"}):
        process = start(command, "--stale-after 0.1").logs('"kind": "stale"', times=len(expected))
        process.stop()
        assert {line["key"] for line in parsed(process.log) if "kind" in line} == expected


def test_a_full_disk_is_reported_and_loses_nothing(call, start, folder):
    (folder / "in.jsonl").write_text(lines(readings(2_000)))
    command = "run in.jsonl -m model.toml --state state -o out.jsonl"
    limit = resource.RLIMIT_FSIZE, (200_000, 200_000)
    process = start(command, preexec_fn=lambda: resource.setrlimit(*limit))
    assert process.wait(30) == 1
    assert "out.jsonl: File too large" in process.log
    assert (folder / "out.jsonl").read_bytes()[-1:] in (b"", b"\n")
    call(command)
    assert (folder / "out.jsonl").read_text() == call("run in.jsonl -m model.toml").out


def test_a_grown_file_goes_on_when_its_keys_have_different_channels(call, folder):
    rows = [{"key": name, name: number / 7} for number in range(8) for name in ("rain", "wind")]
    out = ""
    for count in (6, 16):
        (folder / "in.jsonl").write_text(lines(rows[:count]))
        out += call("run in.jsonl --state state").out
    assert by_key(out) == by_key(call("run in.jsonl").out)


def test_a_version_1_state_goes_on(call, folder):
    """The fixture has had the first 40 of these rows, and owes stdout a line."""
    rows = [{"key": f"k{n % 2}", "time": n // 2, "level": n * 7 % 11 / 4} for n in range(60)]
    (folder / "in.jsonl").write_text(lines(rows))
    (folder / "state").mkdir()
    shutil.copyfile(VERSION_1, folder / "state" / "state.sqlite3")
    owed, *rest = parsed(call("run in.jsonl -m timed.toml --state state").out)
    whole = parsed(call("run in.jsonl -m timed.toml").out)
    for got, expected in zip([owed, *rest], whole[39:], strict=True):
        assert (got["key"], got["seq"]) == (expected["key"], expected["seq"])
        for part in ("estimate", "std", "forecast"):
            assert got[part] == pytest.approx(expected[part], rel=1e-9)


def test_a_version_2_state_goes_on(call, folder):
    """The fixture has had the first 40 of these rows through a pipe, with these flags, and was
    stopped. Each key holds two rows back, and two keys are out of memory."""
    rows = [{"key": f"k{n % 4}", "time": n // 4, "level": n * 7 % 11 / 4} for n in range(41)]
    (folder / "in.jsonl").write_text(lines(rows))
    (folder / "rest.jsonl").write_text(lines(rows[40:]))
    (folder / "state").mkdir()
    shutil.copyfile(VERSION_1.with_name("state-v2.sqlite3"), folder / "state" / "state.sqlite3")
    rest = by_key(call("run rest.jsonl -m timed.toml --lag 2 --max-keys 2 --state state").out)
    whole = [r for r in by_key(call("run in.jsonl -m timed.toml --lag 2").out) if r["seq"] >= 8]
    for got, expected in zip(rest, whole, strict=True):
        assert (got["key"], got["seq"]) == (expected["key"], expected["seq"])
        assert got["estimate"] == pytest.approx(expected["estimate"], rel=1e-9)
