"""streamkf backtest"""

from pathlib import Path
from typing import Annotated

from streamkf.cli.logs import printable
from streamkf.errors import InputError, UsageError
from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY, DEFAULT_INTERVAL
from streamkf.service.bad_records import BadRecords
from streamkf.service.feed_options import (
    AlertOption,
    AlertProbabilityOption,
    AngleOption,
    GateOption,
    NoiseOption,
    PredictorOption,
    RangeOption,
)
from streamkf.service.input_options import InputOptions
from streamkf.service.options import Repeated, SourcePath, option, switch

MOST_HORIZONS = 32


def backtest(
    source: SourcePath = "-",
    horizon: Annotated[
        Repeated, option("STEPS|DURATION,...", "The horizons to try, such as 1h,6h. Default: 1.")
    ] = None,
    model: Annotated[
        list[Path] | None,
        option("FILE", "A model to try. Repeatable. Default: none.", "--model", "-m"),
    ] = None,
    alert: AlertOption = None,
    alert_probability: AlertProbabilityOption = DEFAULT_ALERT_PROBABILITY,
    interval: Annotated[
        float, option("P", "The probability of the forecast's interval.")
    ] = DEFAULT_INTERVAL,
    predictor: PredictorOption = None,
    gate: GateOption = None,
    range: RangeOption = None,
    noise: NoiseOption = None,
    angle: AngleOption = None,
    json: Annotated[bool, switch("--json", "Give the figures as JSON.")] = False,
    *,
    reading: InputOptions,
) -> None:
    """Find how good a record's forecasts would have been.

    Replays it using only the past. For each channel and horizon, gives the error against that of
    "no change", and how often the reading fell in its interval. With --alert, gives the hits,
    misses and false alarms.

    \b
    Example:
      streamkf backtest levels.csv --horizon 1h,6h --alert 'level > 3'
    """
    import orjson

    from streamkf.backtesting.report import in_words, results_of
    from streamkf.cli.progress import progress_bar
    from streamkf.filters.estimator import parts_of
    from streamkf.filters.settings import Settings
    from streamkf.formats import read_readings
    from streamkf.models.base import Model
    from streamkf.models.files import load_model
    from streamkf.stream.advice import advise_on_settings
    from streamkf.stream.engine import Engine
    from streamkf.stream.join.order import interleaved
    from streamkf.transports import files

    shared = {"alerts": alert, "alert_probability": alert_probability, "interval": interval}
    shared["predictor"] = predictor
    options = {"gate": gate, "range": range, "noise": noise, "angles": tuple(angle or ()), **shared}
    texts = [text.strip() for given in horizon or ["1"] for text in given.split(",")]
    if len(texts) > MOST_HORIZONS:
        raise UsageError(f"--horizon takes up to {MOST_HORIZONS} horizons, not {len(texts)}")
    horizons = {text: Settings.parsed(horizon=text, **options) for text in texts}
    tried: list[tuple[str | None, Model | None]]
    tried = [(str(path), load_model(path)) for path in model] if model else [(None, None)]
    for _, loaded in tried:
        for settings in horizons.values():
            Engine(loaded, settings)  # so that what cannot work fails before the rest is done
        advise_on_settings(loaded, settings)

    name, results = files.source_name(source), []
    with files.rereadable(source) as stream, progress_bar(source) as progress:
        start = stream.tell()
        for (label, loaded), part in zip(tried, parts_of(progress, [1] * len(tried)), strict=True):
            stream.seek(start)
            selection, bad = (
                reading.selection_for(loaded).with_sources(settings.sources),
                BadRecords(),
            )
            blocks = read_readings(stream, name, selection, reading.read_options(), bad)
            readings = list(interleaved(blocks) if settings.spans_keys else blocks)
            if not any(readings):
                raise InputError(bad.why_none(name))
            results += results_of(label, loaded, readings, horizons, part)
    if json:
        print(orjson.dumps({"results": results}, option=orjson.OPT_INDENT_2).decode())
    else:
        print("\n".join(map(printable, in_words(results))).rstrip())
