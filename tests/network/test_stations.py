"""What the keeper of many stations does: history, a folder of models, and `streamkf keys`."""

import asyncio
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamkf
from streamkf import afilter_stream, filter_stream
from streamkf.key_models import file_name
from tests.brokers import connect, mosquitto, until  # noqa: F401
from tests.cli.running import MODEL, call, folder, lines, parsed, readings, start  # noqa: F401
from tests.network.stations import quarters, real_pair, river, room, skill

# ruff: noqa: F811

DOWN, UP = river(700)
TIMES = quarters(700).astype(int).tolist()


def table(name, rows, **fields):
    cells = zip(TIMES[rows], *(values[rows].tolist() for values in fields.values()), strict=True)
    Path(name).write_text(
        "".join(",".join(map(str, row)) + "\n" for row in [["time", *fields], *cells])
    )


def keyed(rows, **keys):
    return [
        {"key": key, "time": time, "level": float(values[rows][row])}
        for row, time in enumerate(TIMES[rows])
        for key, values in keys.items()
    ]


@pytest.mark.parametrize("flags", ["", "--lag 3", "--predictor down:level=up:level --horizon 3h"])
def test_after_its_history_a_key_is_as_if_it_had_run_all_along(call, flags):
    past, live = slice(650), slice(650, None)
    table("up.csv", past, level=UP)
    table("a=b.csv", past, level=DOWN)
    Path("live.jsonl").write_text(lines(keyed(live, down=DOWN, up=UP)))
    Path("all.jsonl").write_text(lines(keyed(slice(None), down=DOWN, up=UP)))
    warmed = call("run live.jsonl --history down=a=b.csv --history up=up.csv", flags)
    whole = [record for record in parsed(call("run all.jsonl", flags).out) if record["seq"] >= 650]
    for key in ("down", "up"):
        assert [r for r in parsed(warmed.out) if r["key"] == key] == [
            r for r in whole if r["key"] == key
        ]
    assert parsed(warmed.err)[-1]["readings"] == 100


@pytest.mark.parametrize(("column", "warms"), [("LEVEL", True), ("value", True), ("depth", False)])
def test_a_history_whose_column_has_another_name_serves_or_says_so(folder, caplog, column, warms):
    table("past.csv", slice(100), **{column: DOWN})
    (record,) = filter_stream(keyed(slice(100, 101), down=DOWN), history="down=past.csv", state="s")
    assert record["flags"] == {"level": "ok" if warms else "warmup"}
    assert ("give its columns those names" in caplog.text) != warms


def test_a_history_is_read_once_for_a_state_and_its_alert_is_raised_live(call):
    Path("past.jsonl").write_text(lines(keyed(slice(300), down=DOWN)))
    command = "run live.jsonl --history past.jsonl --state s --alert level>-1e6"
    for rows, alerts in ((slice(300, 310), 1), (slice(310, 320), 0)):
        Path("live.jsonl").write_text(lines(keyed(rows, down=DOWN)))
        result = call(command)
        assert [record["seq"] for record in parsed(result.out)] == list(range(320))[rows]
        assert result.err.count('"kind": "alert"') == alerts


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("in.csv --history absent.csv", "no such file"),
        ("in.csv --history model.toml", "has no readings"),
        ("in.csv --history past.csv -o past.csv", "past.csv"),
        ("mqtt://127.0.0.1:1/gauges/+ --history past.csv", "--history KEY=past.csv"),
    ],
)
def test_a_history_that_cannot_serve_is_refused(call, flags, message):
    table("in.csv", slice(5, 9), level=DOWN)
    table("past.csv", slice(5), level=DOWN)
    Path("model.toml").write_text("words, and\nno, numbers\n")
    result = call("run", flags)
    assert result.status in (1, 2)
    assert message in result.err.splitlines()[-1]
    assert Path("past.csv").read_text().count("\n") == 6


def test_a_configuration_finds_its_history_and_groups(call):
    Path("etc").mkdir()
    table("etc/past.csv", slice(200), a=DOWN, b=UP)
    table("etc/in.csv", slice(200, 203), a=DOWN, b=UP)
    Path("etc/run.toml").write_text('source = "in.csv"\nhistory = "past.csv"\nfuse = "t=a,b"\n')
    first, *_ = parsed(call("run --config etc/run.toml").out)
    assert (first["seq"], list(first["estimate"])) == (200, ["a", "b", "t"])


def test_a_growing_file_whose_keys_lag_loses_no_row(call):
    first, second, third, fourth = keyed(slice(2), up=UP, down=DOWN)
    command, seen = "run in.jsonl --state s --predictor down:level=up:level", []
    for rows in ([first, third], [first, third, second, fourth]):
        Path("in.jsonl").write_text(lines(rows))
        result = call(command)
        seen += [record["key"] for record in parsed(result.out)]
    assert seen == ["up", "up", "down", "down"]
    assert "sort it by time first" in result.err


def test_sources_are_read_though_not_picked_or_named(call):
    table("in.csv", slice(3), level=DOWN, tip_count=UP, temp=UP)
    for flags, names in (
        ("", ["level", "temp", "tip_count"]),
        ("--channel level", ["level", "tip_count"]),
    ):
        first, *_ = parsed(call("run in.csv --predictor level=tip_count", flags).out)
        assert list(first["estimate"]) == names


def test_each_key_has_the_model_of_its_name_and_period_and_the_rest_tune_themselves(call):
    Path("models").mkdir()
    for key, period in (("k0", 1), ("River/1", 60)):
        Path("models", file_name(key)).write_text(f"period = {period}\n{MODEL}")
    records = readings(90, keys=3)
    for record in records[1::3]:
        record |= {"key": "River/1", "time": 60 * record["time"] - 59 * 1_700_000_000, "volts": 3.3}
    Path("in.jsonl").write_text(lines(records[:45]))
    together = parsed(call("run in.jsonl -m models --state s").out)
    Path("in.jsonl").write_text(lines(records))
    together += parsed(call("run in.jsonl -m models --state s").out)
    for index, key in enumerate(("k0", "River/1", "k2")):
        Path("one.jsonl").write_text(lines(records[index::3]))
        alone = call("run one.jsonl", f"-m models/{file_name(key)}" if index < 2 else "")
        assert [record for record in together if record["key"] == key] == parsed(alone.out)
    assert "level: a given model; the gain has settled" in call("keys s").out


def test_exported_models_are_taken_back_and_a_bad_folder_is_named(call):
    Path("in.jsonl").write_text(lines(keyed(slice(300), **{"River/Down": DOWN, "up": UP})))
    assert call("run in.jsonl --export-models models").status == 0
    assert all("flags" not in record for record in parsed(call("run in.jsonl -m models").out))
    Path("models/up.toml").write_text("kind = 3")
    assert "up.toml" in call("run in.jsonl -m models").err
    Path("empty").mkdir()
    assert "no model files" in call("run in.jsonl -m empty").err


def test_keys_tells_what_was_learned_and_a_stopped_run_forgets_at_its_next_start(call):
    Path("in.jsonl").write_text(lines(keyed(slice(600), down=DOWN, up=UP, twin=UP + 1)))
    command = "run in.jsonl --state s --predictor down:level=up:level --fuse t=up:level,twin:level"
    call(command, "--alert level>-1e6")
    shown = call("keys s").out
    assert "down: 600 readings, the last at 2023-11-21T03:58:20Z\n  alert: level>-1e6" in shown
    assert "up:level with a travel time of 5 h" in shown
    assert "an offset of +1" in shown
    assert "did you mean 'down'" in call("keys s --forget dawn").err
    assert "as soon as a run" in call("keys s --forget down").out
    assert [report["key"] for report in parsed(call("keys s --json").out)] == ["t", "twin", "up"]
    Path("in.jsonl").write_text(lines(keyed(slice(600, 601), down=DOWN, up=UP)))
    assert [(r["key"], r["seq"]) for r in parsed(call(command).out)] == [
        ("down", 0),
        ("up", 600),
        ("t", 600),
    ]
    assert sorted(path.name for path in Path("s").iterdir()) == ["state.lock", "state.sqlite3"]
    assert "holds no state" in call("keys .").err


@pytest.mark.slow
def test_a_running_service_shows_its_keys_and_forgets_one(call, start, mosquitto, connect):
    broker, (truth, a, b, _) = mosquitto(), room(40)
    client = connect(broker, "out/#", "streamkf/events")
    table("past.csv", slice(200), temp=room(200)[1])
    route = f"run {broker.url}/in/+ -o {broker.url}/out/{{key}} --state s --retain --home-assistant"
    service = start(route, "--fuse room=in/a:temp,in/b:t --history in/a=past.csv").logs(
        "subscribed"
    )
    for row in range(40):
        client.publish("in/a", json.dumps({"time": TIMES[200 + row], "temp": a[row]}))
        client.publish("in/b", json.dumps({"time": TIMES[200 + row], "t": b[row]}))
    fused = parsed(b"\n".join(client.wait_for("out/room", 40)))
    assert abs(fused[-1]["estimate"]["room"] - truth[-1]) < 0.6
    assert json.loads(client.on("out/in/a")[0].payload)["seq"] == 200
    assert [report["readings"] for report in parsed(call("keys s --json").out)][:2] == [240, 40]

    assert call("keys s --forget in/b").out == "in/b is forgotten\n"
    until(lambda: client.on("out/in/b")[-1].payload == b"")
    later = connect(broker, "out/#", "homeassistant/#")
    later.wait_for("homeassistant/#", 4)
    assert sorted(message.topic for message in later.on("out/#")) == ["out/in/a", "out/room"]
    assert not any(b"in/b" in message.payload for message in later.on("homeassistant/#"))
    client.publish("in/a", json.dumps({"time": TIMES[240], "temp": 20}))
    assert json.loads(client.wait_for("out/room", 41)[-1])["time"] == TIMES[240]
    client.publish("in/b", json.dumps({"time": TIMES[241], "t": 21}))
    assert json.loads(client.wait_for("out/in/b", 42)[-1])["seq"] == 0
    service.stop()


def test_the_iterator_takes_these_options_and_goes_on_from_its_state(folder):
    table("up.csv", slice(100), level=UP)
    feed = keyed(slice(100, 200), down=DOWN, up=UP)
    options = {"fuse": {"t": ["down:level", "up:level"]}, "history": {"up": "up.csv"}, "lag": 2}
    whole, source, parts = list(filter_stream(feed, **options)), iter(feed), []
    for count in (7, 50, 1000):
        stream = filter_stream(source, state="s", **options)
        parts += [record for _, record in zip(range(count), stream, strict=False)]
        stream.close()
    assert sorted(map(repr, parts)) == sorted(map(repr, whole))
    modelled = filter_stream(feed[:2], {"up": streamkf.load_model("model.toml")})
    assert ["flags" in record for record in modelled] == [True, False]


def test_the_iterator_reads_the_channels_asked_for_whatever_its_state_held(folder):
    for time, name in zip(TIMES, "ab", strict=False):
        (record,) = filter_stream([{"time": time, "a": 1.0, "b": 2.0}], state="s", channels=name)
        assert list(record["estimate"]) == [name]


async def test_a_wait_that_times_out_loses_nothing(folder):
    queue, feed = asyncio.Queue(), keyed(slice(4), down=DOWN)

    async def source():
        while True:
            yield await queue.get()

    records = []
    for part in (feed[:2], feed[2:]):
        stream = afilter_stream(source(), state=Path("s"))
        for reading in part:
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(anext(stream), 0.01)
            queue.put_nowait(reading)
            records.append(await anext(stream))
        await stream.aclose()
    assert records == list(filter_stream(feed))


def test_a_frame_and_a_backtest_take_a_predictor(call):
    import pandas as pd

    table("in.csv", slice(None), down=DOWN, up=UP)
    frame = streamkf.filter_frame(pd.read_csv("in.csv"), predictor="down=up", horizon=12)
    records = parsed(call("run in.csv --predictor down=up --horizon 12").out)
    assert_allclose(frame["forecast.down"], [record["forecast"]["down"] for record in records])
    assert (
        call("backtest in.csv --horizon 3h --predictor down=up").out
        != call("backtest in.csv --horizon 3h").out
    )
    with pytest.raises(streamkf.StreamkfError, match="use filter_stream"):
        streamkf.filter_frame(frame, join="r=down,up")


def joint_skill(values, ahead):
    model = streamkf.fit(values[: len(values) // 2], joint=True)
    forecast = [
        r["forecast"][model.channels[0]] for r in filter_stream(values, model, horizon=ahead)
    ]
    return skill(np.array(forecast), values[:, 0], ahead), model


def test_a_joint_fit_finds_a_long_lag_and_keeps_the_noise():
    found, model = joint_skill(np.column_stack(river(2400, travel=30)), 12)
    assert found < 0.2
    assert model.signal.order >= 30
    assert_allclose(np.sqrt(model.system.noise_variances), 0.05, rtol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("ahead", "most"), [(12, 0.76), (24, 0.67)])
def test_a_joint_fit_of_a_real_river(ahead, most):
    _, fields = real_pair("upstream-logan-stage.csv")
    assert joint_skill(np.column_stack(list(fields.values())), ahead)[0] < most
