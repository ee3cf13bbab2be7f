"""The public function: a DataFrame of readings in, a DataFrame of estimates out."""

import os
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

from pyspark.sql import DataFrame

from streamkf.errors import UsageError
from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY
from streamkf.filters.settings import Settings
from streamkf.formats import Selection
from streamkf.formats.options import field_names
from streamkf.models.base import Model
from streamkf.models.files import load_model
from streamkf.transports.spark.buckets import Filtering
from streamkf.transports.spark.columns import table_rows
from streamkf.transports.spark.grouping import Grouping
from streamkf.transports.spark.outputs import RecordOutput
from streamkf.transports.spark.reports import Reports
from streamkf.transports.spark.schema import layout_of, record_schema

Names = str | Sequence[str]


def filter_dataframe(
    readings: DataFrame,
    model: Model | str | os.PathLike[str] | None = None,
    *,
    channels: Names = (),
    time: Names = (),
    key: Names = (),
    inputs: Names = (),
    sigma: str | None = None,
    order: str | None = None,
    buckets: int = 64,
    method: str = "ud",
    gate: float | None = None,
    horizon: int | str | timedelta = 1,
    lag: int = 0,
    reorder: float = 0.0,
    angles: Names = (),
    future_inputs: Mapping[str, Any] | None = None,
    interval: float | None = None,
    flags: bool = False,
    range: Any = None,
    noise: Any = None,
    smoothing: Any = None,
    rate: str | timedelta | None = None,
    alerts: Names = (),
    alert_probability: float = DEFAULT_ALERT_PROBABILITY,
    predictor: Any = None,
    fuse: Any = None,
    join: Any = None,
) -> DataFrame:
    """Filter a streaming or batch DataFrame, with one filter for each key.

    Returns the fields of `streamkf run`. `model` is a model, its file, or None for an adaptive
    filter for each key. A key's rows are taken in order of time, or of the column `order` if they
    have an order of arrival, such as a Kafka offset. Keys are spread over `buckets` groups; like
    the model, that number stays the same for the life of a checkpoint. The other arguments are the
    options of `streamkf run`.

        estimates = filter_dataframe(readings, "river.toml", key="gauge")
        estimates.select("key", "time", "estimate.level", "std.level").show()
    """
    if not isinstance(readings, DataFrame):
        kind = type(readings)
        raise UsageError(f"a Spark DataFrame is needed, not {kind.__module__}.{kind.__name__}")
    if isinstance(model, str | os.PathLike):
        model = load_model(model)
    settings = Settings.parsed(
        method=method,
        gate=gate,
        horizon=horizon,
        lag=lag,
        reorder=reorder,
        angles=field_names(angles),
        future_inputs=future_inputs,
        interval=interval,
        flags=flags,
        range=range,
        noise=noise,
        smoothing=smoothing,
        rate=rate,
        alerts=alerts,
        alert_probability=alert_probability,
        predictor=predictor,
        fuse=fuse,
        join=join,
    )
    filtering = Filtering(model, settings, buckets)
    selection = Selection(
        channels=field_names(channels),
        names=model.channels if model else (),
        inputs=(field_names(inputs) or (model.inputs if model else ())) + settings.future_fields,
        time=field_names(time),
        key=field_names(key),
        sigma=sigma,
    ).with_sources(settings.sources)
    layout = layout_of(filtering, selection)
    rows, table = table_rows(readings, selection, order, buckets)
    output = RecordOutput(record_schema(layout, filtering.settings, table.time_type))
    return Grouping(filtering, table.read, Reports(readings.sparkSession), output).estimates(rows)
