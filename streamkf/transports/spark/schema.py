"""The output record as columns. Spark parses the very JSON that `streamkf run` writes."""

from dataclasses import replace

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import (
    DataType,
    DoubleType,
    LongType,
    MapType,
    StringType,
    StructField,
    StructType,
    TimestampType,
)

from streamkf.errors import UsageError
from streamkf.filters.settings import Settings
from streamkf.formats import Selection
from streamkf.formats.fields.schema import wanted_channels
from streamkf.formats.output.encoder import nested_entries
from streamkf.records import Estimates, Field, Kind, Layout, Readings
from streamkf.transports.spark.buckets import Filtering


def layout_of(filtering: Filtering, selection: Selection) -> Layout | None:
    """The names that the engine will give, found by trying it. Without a model they vary by key."""
    model = filtering.model
    needed = len(model.inputs) + len(filtering.settings.future_fields) if model else 0
    if len(selection.inputs) != needed:
        taker = f"the model takes {needed}" if model else "they need a model"
        raise UsageError(f"{len(selection.inputs)} control inputs are named, but {taker}")
    if model is None:
        return None
    channels, engine = wanted_channels(selection), filtering.engine()
    values, inputs = np.full((1, len(channels)), np.nan), np.zeros((1, needed)) if needed else None
    trial = Readings([""], np.zeros(1), [None], channels, values, inputs)
    return (engine.process(trial) + engine.finish())[0].layout


def with_calendar_times(block: Estimates) -> Estimates:
    """A column has one type, so a numeric time is written as the moment that it was taken for."""
    return replace(block, stamps=[None] * len(block))


def as_columns(
    messages: DataFrame, layout: Layout | None, settings: Settings, time: DataType | None
) -> DataFrame:
    """`time` is the type of times that stay as they came: numbers, or timestamps with no zone."""
    kinds = {
        Kind.TEXT: StringType(),
        Kind.LABEL: StringType(),
        Kind.COUNT: LongType(),
        Kind.TIME: time or TimestampType(),
        Kind.NUMBER: DoubleType(),
    }

    def type_of(entries: list[tuple[Field, str | None]]) -> DataType:
        field = entries[0][0]
        if not field.members:
            return kinds[field.kind]
        if layout is None or field.sparse:
            return MapType(StringType(), kinds[field.kind])
        return StructType([StructField(str(name), kinds[field.kind]) for _, name in entries])

    rules = tuple(rule.text for rule in settings.alerts)
    widest = Layout((), (), (), flags=True, interval=True, distance=True, alerts=rules)
    nested = nested_entries(layout or widest)
    schema = StructType([StructField(name, type_of(own)) for name, own in nested.items()])
    options = {"mode": "FAILFAST", "timestampNTZFormat": "yyyy-MM-dd'T'HH:mm:ss[.SSSSSS]'Z'"}
    record = sql.from_json(messages["payload"].cast("string"), schema, options)
    return messages.select(sql.inline(sql.array(record)))  # parses once, not once a column
