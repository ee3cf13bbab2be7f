"""The output record as a Spark schema."""

import numpy as np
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
from streamkf.records import Field, Kind, Layout, Readings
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


def record_schema(layout: Layout | None, settings: Settings, time: DataType | None) -> StructType:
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
    return StructType([StructField(name, type_of(own)) for name, own in nested.items()])
