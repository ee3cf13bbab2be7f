"""streamkf spark, on one machine. The runs in this process share one JVM."""

import json
import os
import signal
import threading
import time

import streamkf
from streamkf.formats import Message
from streamkf.transports import signals
from tests.brokers import until
from tests.cli.running import parsed
from tests.spark.feeds import (
    PATIENCE,
    as_messages,
    deliver,
    in_order,
    read_parquet,
    recordings,
    single_process,
    troubled_rows,
)

FILES = recordings(as_messages(troubled_rows(10, 30)), 3)


def spark(call, folder, *options, source="in", output="out", checkpoint=None):
    # In full, since a JVM keeps the working folder of its start.
    places = [folder / source, "--output", output if "://" in output else folder / output]
    places += ["--checkpoint", folder / checkpoint] if checkpoint else []
    return call("spark --master local[2]", places, *options)


def test_an_archive_in_one_pass(java, call, folder):
    archive = folder / "river [1] 100%"
    archive.mkdir()
    for year in (2, 1, 0):
        deliver(archive / f"{year}", "day 1T06:00.jsonl", FILES[year] + b"{torn\n")
    deliver(archive / ".state", "hidden.jsonl", FILES[0])
    wrong = spark(call, folder, "--channel depth", source=archive.name)
    assert (wrong.status, "no reading was accepted" in wrong.err) == (1, True), wrong.err

    run = spark(call, folder, "-m timed.toml --lag 2 --reorder 3", source=archive.name)
    assert run.status == 0, run.err
    expected = single_process(folder, b"".join(FILES), "-m", "timed.toml", "--lag=2", "--reorder=3")
    assert read_parquet(folder / "out") == expected
    *warnings, summary = parsed(run.err)
    assert (summary["files"], summary["bad"], summary["estimates"]) == (3, 3, len(expected))
    torn = FILES[1].count(b"\n") + 1
    assert f"{archive}/1/day 1T06:00.jsonl:{torn}" in [line.get("place") for line in warnings]

    again = spark(call, folder, "-m timed.toml", source=archive.name)
    assert again.status == 2
    assert "is not empty" in again.err
    assert read_parquet(folder / "out") == expected


def test_files_past_the_age_that_is_remembered_are_not_read(java, call, folder):
    (folder / "in").mkdir()
    for name, days, files in (("a", 0, 1), ("b", 3, 0), ("c", 1, 1)):
        deliver(folder / "in", name, FILES["abc".index(name)])
        os.utime(folder / "in" / name, (time.time() - 86_400 * days,) * 2)
        run = spark(call, folder, "-m timed.toml --once --max-file-days 2", checkpoint="saved")
        assert parsed(run.err)[-1].get("files", 0) == files


def test_a_checkpoint_goes_on_only_with_its_own_job(java, call, folder):
    def run(options="-m timed.toml", **places):
        return spark(call, folder, options, "--once", **{"checkpoint": "checkpoint", **places})

    deliver(folder / "in", "0.jsonl", FILES[0])
    assert run().status == 0
    assert json.loads((folder / "checkpoint/streamkf.json").read_text()) == {
        "version": 1,
        "filter": f"{streamkf.load_model('timed.toml').fingerprint}/ud/0/",
        "buckets": 64,
        "source": f"file:{folder}/in",
        "output": f"file:{folder}/out",
    }
    (folder / "other").mkdir()
    for refused, status, message in (
        (run("-m model.toml"), 1, "was made with a different model"),
        (run("-m timed.toml --buckets 3"), 1, "was made with --buckets 64"),
        (run(output="other"), 1, "was made with the output"),
        (run(source="other"), 1, "was made with the source"),
        (run(checkpoint="new"), 2, "go on with the --checkpoint that wrote it"),
        (run(output="in/out"), 2, "would be read as input"),
        (run(source="absent"), 2, "absent is not a folder"),
        (run(output="nowhere://out"), 1, "nowhere"),
    ):
        assert (refused.status, message in refused.err) == (status, True), refused.err
        assert refused.err.count("\n") == 1

    (folder / "out").rename(folder / "moved")
    assert "has lost the _spark_metadata" in run().err
    (folder / "moved").rename(folder / "out")

    deliver(folder / "in", "1.jsonl", FILES[1] + FILES[2])
    os.utime(folder / "in/1.jsonl", (1e9, 1e9))  # as when copied from an archive
    deliver(folder / "in", "2.jsonl", b'{"streamkf_recording":99}\n')
    deliver(folder / "in", "3.jsonl", b"")
    os.truncate(folder / "in/3.jsonl", 3 << 30)  # all one hole, and more than Spark could read
    last = run()
    (folder / "in/3.jsonl").unlink()
    assert last.status == 1
    assert "has version 99" in last.err
    assert "larger than 160 MiB" in last.err
    assert read_parquet(folder / "out") == single_process(folder, b"".join(FILES), "-mtimed.toml")


def test_estimates_wait_for_the_broker_and_outlast_a_stop(
    java, call, folder, mosquitto, connect, monkeypatch
):
    monkeypatch.setattr(signals, "_LONGEST_STOP", PATIENCE)  # it would end this very process
    broker = mosquitto()
    listener = connect(broker, "filtered/#")
    expected = single_process(folder, b"".join(FILES), "-m", "timed.toml")
    own = json.dumps(expected[0] | {"level": 1.0}).encode()  # which would pass for a reading
    echo = [Message("filtered/river/0", own, 1.7e9)]
    deliver(folder / "in", "0.jsonl", FILES[0] + recordings(echo, 1)[0])

    def run(options, meanwhile):
        def help_then_stop():
            try:
                meanwhile()
            finally:
                os.kill(os.getpid(), signal.SIGTERM)

        thread = threading.Thread(target=help_then_stop)
        unheeded = signal.signal(signal.SIGTERM, lambda *_: None)
        thread.start()
        try:
            output = f"{broker.url}/filtered/{{key}}"
            return spark(call, folder, options, output=output, checkpoint="checkpoint")
        finally:
            thread.join()
            signal.signal(signal.SIGTERM, unheeded)

    broker.stop()
    states = folder / "checkpoint/state/0"
    away = run(
        "-m timed.toml", lambda: until(lambda: len([*states.glob("*/1.delta")]) == 4, PATIENCE)
    )
    assert "waiting for the broker" in away.err
    assert not (folder / "checkpoint/commits/0").exists()

    def feed():
        until((folder / "checkpoint/commits/0").exists, PATIENCE)
        deliver(folder / "in", "1.jsonl", FILES[1] + FILES[2])
        until((folder / "checkpoint/commits/1").exists, PATIENCE)

    broker.start()
    until(listener.paho.is_connected)
    listener.paho.subscribe("filtered/#", 1)
    back = run("-m timed.toml", feed)
    assert back.status == 0, back.err
    heard = [json.loads(payload) for payload in listener.wait_for("filtered/#", len(expected))]
    assert sorted(heard, key=lambda record: record["key"]) == in_order(expected)
    assert {message.topic for message in listener.heard} == {
        f"filtered/river/{k}" for k in range(10)
    }


def test_a_bad_call_needs_no_java(call, folder, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(folder))
    for arguments, message in (
        ("in -o out", "Spark needs Java"),
        ("mqtt://127.0.0.1/a -o out", "streamkf record"),
        ("in -o out --master localhost:7077", "use spark://HOST:PORT"),
        ("in -o -", "each needs a name"),
        ("in -o out -m absent.toml", "cannot read the model"),
        ("in -o out -m model.toml --channel a --channel b", "but the model takes 1"),
        ("in -o out --output-format csv", "a folder is Parquet"),
        ("in -o mqtt://127.0.0.1/a/#", "wildcards"),
        ("in -o out --max-keys 3", "No such option"),
    ):
        run = call("spark", arguments)
        assert (run.status, message in run.err) == (2, True), run.err
