"""Rates and alerts in each output, and over MQTT."""

import csv
import json
from io import BytesIO
from pathlib import Path

import msgpack
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamkf.formats import read_estimates
from streamkf.records import Estimates
from tests.cli.running import lines, parsed, readings

RULES = ["--alert", "level > 1.5", "--alert", "k1:level<-2"]


@pytest.fixture(autouse=True)
def source(folder):
    Path("in.jsonl").write_text(lines(readings(80, keys=2)))


@pytest.mark.parametrize("model", ["", "-m timed.toml"])
def test_every_format_has_them_and_reads_back(call, model):
    def written(ending, *options):
        assert call(f"run in.jsonl -o out.{ending}", model, *options).status == 0
        return Path(f"out.{ending}").read_bytes()

    records = parsed(written("jsonl", "--rate 1s", RULES))
    assert [list(record["alerts"]) for record in records[-2:]] == [RULES[1:2], RULES[1::2]]
    assert list(records[-1]["estimate"]) == list(records[-1]["std"]) == ["level", "level_rate"]
    assert list(msgpack.Unpacker(BytesIO(written("msgpack", "--rate 1s", RULES)))) == records

    old = written("csv").decode().splitlines()[0].split(",")
    *_, last = table = list(
        csv.DictReader(written("csv", "--rate 1s", RULES).decode().splitlines())
    )
    new = ["estimate.level_rate", "std.level_rate", "alerts.level > 1.5", "alerts.k1:level<-2"]
    assert list(last) == old + new
    assert float(last[new[1]]) == records[-1]["std"]["level_rate"]
    assert table[-2][new[3]] == ""
    point = written("lp", "--rate 1s", RULES).decode().splitlines()[-1]
    assert f"level_rate_std={last[new[1]]},level\\ >\\ 1.5_alerts={float(last[new[2]])}," in point

    for ending in ("jsonl", "csv", "msgpack"):
        with Path(f"out.{ending}").open("rb") as stream:
            block = Estimates.joined(list(read_estimates(stream, "out", print)))
        assert_array_equal(
            block.rate[:, 0], np.array([r["estimate"]["level_rate"] for r in records], float)
        )
        assert_array_equal(
            block.alerts[:, 1], np.array([r["alerts"].get(RULES[3]) for r in records], float)
        )


@pytest.mark.parametrize(
    ("first", "then"),
    [([], [*RULES, "--rate", "1s"]), (RULES, RULES[2:] + RULES[:2]), (RULES[:2], RULES)],
)
def test_a_resumed_csv_keeps_its_columns(call, first, then):
    command = "run in.jsonl --state state -o out.csv"
    call(command, first)
    Path("in.jsonl").write_text(lines(readings(160, keys=2)))
    assert call(command, then).status == 0
    table = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert (len(table), len(set(map(len, table)))) == (161, 1)
    if first:
        assert table[-2][table[0].index("alerts.level > 1.5")] != ""


def test_a_configuration_file_takes_them(call):
    Path("run.toml").write_text('rate = "1min"\nalert = ["level > 1"]\nalert-probability = 0.2\n')
    flags = call("run in.jsonl --rate 1min --alert-probability 0.2", ["--alert", "level > 1"])
    assert call("run in.jsonl --config run.toml").out == flags.out != ""


def test_an_alert_outlives_a_kill_before_it_was_sent(mosquitto, connect, start):
    broker = mosquitto()
    client = connect(broker, "streamkf/events", "filtered/#")
    command = f"run {broker.url}/in/+ -m model.toml -o {broker.url}/filtered/{{key}} --state state"
    dies = (
        "import os\nfrom streamkf.transports.mqtt.publisher import Publisher\n"
        "Publisher.send = lambda self, encoded: os._exit(9)"
    )
    first = start(command, ["--alert", "level > 0.5"], prelude=dies).logs("subscribed")
    client.publish("in/a", '{"level": 3}')
    assert first.wait(30) == 9
    second = start(command, ["--alert", "level > 0.5"]).logs("subscribed")
    client.wait_for("filtered/#")
    second.stop()
    start(command, ["--alert", "level > 0.5"]).logs("subscribed")
    client.publish("in/a", '{"level": 2.5}', *[f'{{"level": -{n / 9}}}' for n in range(20)])
    client.wait_for("filtered/#", 22)
    events = [json.loads(message.payload) for message in client.on("streamkf/events")]
    said = [(event["kind"], event["key"], event["rule"]) for event in events if "rule" in event]
    assert said == [("alert", "in/a", "level > 0.5"), ("alert_cleared", "in/a", "level > 0.5")]
