"""Estimates to Arrow, against the records that `streamkf run` writes. Starts no JVM."""

import json

import numpy as np
import pytest
from pyspark.sql.types import LongType

from streamkf.filters.settings import Settings
from streamkf.formats.output.encoder import as_records
from streamkf.records import Readings
from streamkf.stream.engine import Engine
from streamkf.transports.spark.outputs import MessageOutput, RecordOutput
from streamkf.transports.spark.schema import record_schema
from tests.spark.feeds import START

SETTINGS = Settings.parsed(alerts=["a:level > 2", "b:level < 0"], rate="1h")


@pytest.fixture(scope="module")
def blocks():
    """Keys with different channels, in turns."""
    engine, random, blocks = Engine(None, SETTINGS), np.random.default_rng(0), []
    for time in range(START, START + 60):
        for key, channels in (("a", ("level",)), ("b", ("wind", "level")), ("c", ("lat", "lon"))):
            values = 1 + random.normal(0, 1e-5, (1, len(channels)))
            values[:, 0] = np.nan if time % 7 == 0 else values[:, 0]
            blocks += engine.process(
                Readings([key], np.full(1, 1.0 * time), [time], channels, values)
            )
    return blocks


def test_records_of_several_layouts_keep_their_values_and_their_order(blocks):
    table = RecordOutput(record_schema(None, SETTINGS, LongType())).table(blocks)
    table.validate(full=True)
    absent = dict.fromkeys(table.column_names)
    expected = [absent | record for block in blocks for record in as_records(block)]
    assert {len(record["alerts"] or ()) for record in expected} == {0, 1}
    assert table.to_pylist(maps_as_pydicts="strict") == expected


def test_messages_keep_their_order(blocks):
    rows = MessageOutput("jsonl").table(blocks).to_pylist()
    expected = [(record["key"], record) for block in blocks for record in as_records(block)]
    assert [(row["key"], json.loads(row["payload"])) for row in rows] == expected


def test_timestamps_are_rounded_as_text_is_and_null_outside_the_calendar():
    times = np.array([1_700_000_000.0000014, -0.25, np.nan, 3e11])
    readings = Readings([*"abcd"], times, [None] * 4, ("level",), np.ones((4, 1)))
    output = RecordOutput(record_schema(None, Settings(), None))
    column = output.table(Engine(None, Settings()).process(readings))["time"]
    assert column.cast("int64").to_pylist() == [1_700_000_000_000_001, -250_000, None, None]
