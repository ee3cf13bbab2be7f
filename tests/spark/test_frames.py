"""The public function, against `streamkf run` on the same rows."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from pyspark.errors import StreamingQueryException
from pyspark.sql import functions as sql

import streamkf
from streamkf.errors import UsageError
from streamkf.transports.spark import filter_dataframe
from streamkf.transports.spark.session import session
from tests.brokers import until
from tests.cli.running import lines
from tests.manual import SPARK_PAGE
from tests.spark.feeds import START, as_records, deliver, rfc3339, single_process, troubled_rows

ROOT = Path(__file__).parents[2]
CART = """
kind = "state-space"
channels = ["PM2.5"]
states = ["x"]
inputs = ["push"]
transition = 0.9
control = 0.5
observation = 1.0
process_noise = 1.0
measurement_noise = 1.0
initial_mean = [0.0]
initial_covariance = 2.0
"""


@pytest.fixture(scope="module")
def spark(java):
    with session("local[2]", 4) as running:
        running.conf.set("spark.sql.caseSensitive", "false")
        running.conf.set("spark.sql.session.timeZone", "America/New_York")
        yield running


def shuffled(rows):
    return [rows[i] for i in np.random.default_rng(1).permutation(len(rows))]


def test_a_batch_is_sorted_by_time_and_drained(spark, folder):
    rows = sorted(set(troubled_rows(20, 40)), key=lambda row: row[1])
    # Through the hour that comes twice in the session's zone.
    rows = [(key, 1_699_160_000 + 300 * (time - START), level) for key, time, level in rows]
    text = lines({"key": key, "time": rfc3339(time), "level": level} for key, time, level in rows)
    expected = single_process(folder, text.encode(), "-m", "model.toml", "--lag=2", "--horizon=3")

    frame = spark.createDataFrame(shuffled(rows), "key string, epoch long, level double")
    frame = frame.select("key", sql.timestamp_seconds("epoch").alias("measured"), "level")
    estimates = filter_dataframe(frame.repartition(3), "model.toml", lag=2, horizon=3, buckets=4)
    assert estimates.columns == list(expected[0])
    assert estimates.schema["std"].dataType.simpleString() == "struct<level:double>"
    assert as_records(estimates.toArrow()) == expected


def test_floats_and_timestamps_with_no_zone(spark, folder):
    times = [datetime(2023, 11, 5, 1, minute, 0, 250 * minute**3) for minute in (0, 1, 10)]
    rows = list(zip(times, [1.5, -999.9, -9999.99], strict=True))
    frame = spark.createDataFrame(rows[::-1], "time timestamp_ntz, level float")
    estimates = filter_dataframe(frame, "model.toml", order="time", buckets=1)
    assert estimates.schema["time"].dataType.simpleString() == "timestamp_ntz"
    joined = estimates.join(frame, "time").orderBy("seq").select("time", "status").collect()
    assert list(map(tuple, joined)) == list(zip(times, ["ok", "missing", "missing"], strict=True))


def test_a_stream_in_order_of_arrival_restarts_and_refuses_another_model(spark, folder):
    rows = [
        {"offset": offset, "gauge": key, "time": time * 10**9 + 1, "level": level}
        for offset, (key, time, level) in enumerate(troubled_rows(30, 30))
    ]
    expected = single_process(folder, lines(rows).encode(), "-m", "timed.toml", "--key", "gauge")
    assert len(expected) < len(rows)

    def run(model):
        schema = "offset long, gauge string, time long, level double"
        readings = spark.readStream.schema(schema).json(str(folder / "in"))
        estimates = filter_dataframe(readings, model, key="gauge", order="offset", buckets=4)
        writer = estimates.writeStream.option("checkpointLocation", str(folder / "checkpoint"))
        writer.trigger(availableNow=True).start(str(folder / "out")).awaitTermination()

    model = streamkf.load_model("timed.toml")
    deliver(folder / "in", "a.json", lines(shuffled(rows[:400])).encode())
    run(model)
    deliver(folder / "in", "b.json", lines(shuffled(rows[400:])).encode() + b"{torn\n")
    with pytest.raises(StreamingQueryException, match="was made with a different model"):
        run("model.toml")
    run(model)
    assert as_records(spark.read.parquet(str(folder / "out")).toArrow()) == expected


def test_nested_columns_inputs_sigmas_and_bad_rows(spark, folder, caplog):
    (folder / "cart.toml").write_text(CART)
    rows = [
        ("a", 1, t / 4, {"PM2.5": "broken" if t == 3 else f"{t}.5"}, t % 2, 1.0 + t)
        for t in range(8)
    ]
    names = ["site", "unit", "elapsed", "air", "push", "err`or"]
    text = lines(dict(zip(names, row, strict=True)) for row in rows).encode()
    options = ["--key=site", "--key=unit", "--time=elapsed", "--sigma=err`or"]
    expected = single_process(folder, text, "-m", "cart.toml", *options)
    assert len(expected) == 7

    schema = "site string, unit int, elapsed double, air struct<`PM2.5`:string>, push int, "
    schema += "`err``or` float"
    frame = spark.createDataFrame([*shuffled(rows), ("a", 1, None, {"PM2.5": "1"}, 0, 1.0)], schema)
    estimates = filter_dataframe(frame, "cart.toml", key=["site", "unit"], sigma="err`or")
    assert as_records(estimates.toArrow()) == expected
    until(lambda: "'broken' is not a number" in caplog.text and "no time to sort" in caplog.text)


def test_no_model_for_positions_and_for_anything_else(spark, folder):
    noise = np.random.default_rng(2).normal(size=(300, 2)).round(3).tolist()
    track = [
        {"time": START + t, "lat": 52 + 1e-4 * t + 1e-5 * a, "lon": 13 + 1e-5 * b, "hdop": 1.5}
        for t, (a, b) in enumerate(noise)
    ]
    weather = [
        {"time": START + t, "id": 7, "note": "fine", "temp": 20 + a, "wind": 5 + b}
        for t, (a, b) in enumerate(noise)
    ]
    for rows in (track, weather):
        estimates = filter_dataframe(spark.createDataFrame(shuffled(rows)))
        right = single_process(folder, lines(rows).encode())
        assert as_records(estimates.toArrow()) == [{"distance": None} | record for record in right]


@pytest.mark.parametrize("model", [None, "model.toml"])
def test_alerts_and_rates(spark, folder, caplog, model):
    levels = np.random.default_rng(3).normal(np.linspace(0, 3, 120), 0.05).round(3).tolist()
    rows = [
        {"key": key, "time": START + 300 * step, "level": level}
        for step, level in enumerate(levels)
        for key in "ab"
    ]
    rules = ["level > 2", "b:level < -5"]
    options = [*(f"--alert={rule}" for rule in rules), "--rate=1h", "--horizon=3"]
    right = single_process(
        folder, lines(rows).encode(), *options, *(["-m", model] if model else [])
    )
    frame = spark.createDataFrame(shuffled(rows))
    estimates = filter_dataframe(frame, model, alerts=rules, rate="1h", horizon=3, buckets=2)
    records = as_records(estimates.drop("distance").toArrow())
    assert records == right
    assert records[-1]["alerts"].keys() == {*rules}
    assert records[-1]["estimate"]["level_rate"] == pytest.approx(0.3, abs=0.1)
    assert "level > 2: the chance is" in caplog.text


def test_times_keep_their_microseconds_and_their_centuries(spark, folder):
    times = [datetime(1400, 1, 1, tzinfo=UTC), datetime(2024, 5, 6, 7, 8, 9, 123_457, tzinfo=UTC)]
    micros = [round(time.timestamp() * 1e6) for time in times]
    frame = spark.createDataFrame([(time, 1.0) for time in micros], "micros long, level double")
    frame = frame.select(sql.timestamp_micros("micros").alias("time"), "level")
    estimates = filter_dataframe(frame, "model.toml").orderBy("seq")
    assert [row[0] for row in estimates.select(sql.unix_micros("time")).collect()] == micros


@pytest.mark.parametrize(
    ("schema", "options", "message"),
    [
        ("time long, depth double", {}, "no column 'level'; the columns are 'time', 'depth'"),
        ("level double", {}, "name a time or an order column"),
        ("time long, level double", {"key": "site"}, "^key: there is no column 'site'"),
        ("time long, level double", {"sigma": "sd"}, "no column 'sd'"),
        ("time long, level double", {"order": "offset"}, "no column 'offset' of numbers"),
        ("time long, a double, b double", {"channels": ["a", "b"]}, "reads 1 channels"),
        ("time long, level double", {"inputs": "time"}, "the model takes 0"),
        ("time long, level double", {"buckets": 0}, "1 to 1,000,000 buckets"),
        ("time long, level double", {"method": "fast"}, "fast"),
    ],
)
def test_a_bad_call_fails_before_any_job(spark, folder, schema, options, message):
    with pytest.raises(UsageError, match=message):
        filter_dataframe(spark.createDataFrame([], schema), "model.toml", **options)


def test_the_example_of_the_manual(spark, folder):
    """With a stand-in for the Kafka source, which has the same columns."""
    (code,) = re.findall(r"```py\n(.*?)```", SPARK_PAGE.read_text(), re.DOTALL)
    payloads = [json.dumps({"time": rfc3339(START + t), "level": t}) for t in range(3)]
    records = [{"key": "g", "value": v, "offset": i} for i, v in enumerate([*payloads, "{torn"])]
    deliver(folder / "topic", "a.json", lines(records).encode())
    kafka = spark.readStream.schema("key string, value string, offset long").json(f"{folder}/topic")
    kafka = kafka.withColumns({name: kafka[name].cast("binary") for name in ("key", "value")})
    code, found = re.subn(r"(?s)kafka = \(.*?\n\)\n", "", code)
    assert found == 1
    for name in ("estimates/", "checkpoint/"):  # the JVM has a working folder of its own
        code = code.replace(f'"{name}"', repr(f"{folder}/{name}"))
    names = {"kafka": kafka}
    exec(code.replace("river.toml", "timed.toml"), names)
    try:
        names["query"].processAllAvailable()
    finally:
        names["query"].stop()
    written = as_records(spark.read.parquet(f"{folder}/estimates").toArrow())
    assert [(r["key"], r["reading"]["level"]) for r in written] == [("g", 0), ("g", 1), ("g", 2)]
