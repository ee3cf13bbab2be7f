import asyncio
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

import streamkf
from streamkf import Filter, afilter_stream, filter_stream
from tests import zoo

MODEL = zoo.gauge(channels=["level"])
LEVELS = [0.1, 0.25, 0.2, 0.3]


def estimates(records):
    return [record["estimate"]["level"] for record in records]


def right(levels=LEVELS, model=MODEL):
    return Filter(model).run(levels).mean.ravel().tolist()


@pytest.mark.parametrize(
    "shape",
    [
        float,
        np.float64,
        lambda x: [x],
        lambda x: np.array([x]),
        lambda x: {"level": x, "note": "text"},
        lambda x: f'{{"level": {x}}}',
        lambda x: str(x).encode(),
        lambda x: SimpleNamespace(topic="wells/1", payload=str(x).encode()),
    ],
)
def test_a_reading_may_have_any_usual_shape(shape):
    assert estimates(filter_stream(map(shape, LEVELS), MODEL)) == right()


def test_each_record_is_out_before_the_next_reading_is_asked_for():
    source = iter(LEVELS)
    assert next(filter_stream(source, MODEL))["seq"] == 0
    assert list(source) == LEVELS[1:]


def test_none_and_nan_are_missing_and_what_cannot_be_read_is_logged(caplog):
    feed = [0.1, None, float("nan"), {"level": None}, object(), "{oops", 0.2]
    records = list(filter_stream(feed, MODEL))
    assert [record["status"] for record in records] == ["ok", *["missing"] * 3, "ok"]
    assert "reading 5" in caplog.text and "reading 6" in caplog.text


def test_keys_datetimes_and_the_options_of_a_run():
    start, model = datetime(2025, 3, 1, tzinfo=UTC), zoo.gauge(channels=["level"], period=60)
    feed = [
        {"well": well, "at": start + timedelta(minutes=minute), "depth": LEVELS[minute]}
        for minute in (0, 2, 1, 3)
        for well in "ab"
    ]
    records = filter_stream(feed, model, key="well", time="at", channels="depth", reorder=90)
    own = [record for record in records if record["key"] == "b"]
    assert [record["estimate"]["depth"] for record in own] == right()
    assert own[1]["time"] == "2025-03-01T00:01:00Z"


@pytest.mark.parametrize("model", [MODEL, None])
def test_a_field_named_key_tells_sensors_apart(model):
    feed = [{"key": key, "level": 0.1} for key in "aba"] + [{"level": 0.1}]
    found = [(record["key"], record["seq"]) for record in filter_stream(feed, model)]
    assert found == [("a", 0), ("b", 0), ("a", 1), ("default", 0)]


def test_a_bad_call_fails_at_once():
    with pytest.raises(streamkf.StreamkfError, match="horizon"):
        filter_stream([], MODEL, horizn=2)
    with pytest.raises(streamkf.StreamkfError, match="a model is needed"):
        filter_stream([], 3)
    with pytest.raises(streamkf.StreamkfError, match="cannot read the model"):
        filter_stream([], "absent.toml")


async def test_the_async_iterator_reports_silence_while_it_waits():
    events, stale = [], asyncio.Event()

    def note(event):
        events.append(event.kind.value)
        stale.set()

    async def feed():
        yield LEVELS[0]
        await asyncio.wait_for(stale.wait(), 30)
        for level in LEVELS[1:]:
            yield level

    records = [r async for r in afilter_stream(feed(), MODEL, stale_after=0.1, on_event=note)]
    assert estimates(records) == right()
    assert events == ["stale", "resumed"]


async def test_a_failure_of_the_source_reaches_the_caller():
    async def feed():
        yield 0.1
        raise ConnectionError

    records = afilter_stream(feed(), MODEL)
    assert (await anext(records))["seq"] == 0
    with pytest.raises(ConnectionError):
        await anext(records)
