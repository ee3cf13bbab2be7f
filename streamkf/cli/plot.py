"""`streamkf plot`: a picture of a run's output, or of readings that it filters first."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from streamkf.errors import InputError, StreamkfError, UsageError, warn_unused
from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY, DEFAULT_INTERVAL
from streamkf.service.bad_records import BadRecords
from streamkf.service.feed_options import AlertOption, AlertProbabilityOption, RateOption
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, Repeated, SourcePath, option, warn_unused_group
from streamkf.transports import files

if TYPE_CHECKING:
    from streamkf.filters.settings import Settings
    from streamkf.records import Estimates


def plot(
    reading: InputOptions,
    source: SourcePath = "-",
    output: Annotated[
        str, option("TARGET", "A .png or .svg file, or - for a PNG on stdout.", "--output", "-o")
    ] = "-",
    model: ModelFile = None,
    diagnostics: Annotated[
        bool,
        typer.Option("--diagnostics", help="Draw innovations, their autocorrelation, and NIS."),
    ] = False,
    only: Annotated[Repeated, option("KEY", "Draw this key. Repeatable. Default: six.")] = None,
    since: Annotated[str | None, option("TIME", "Draw from here: ISO 8601, or a number.")] = None,
    until: Annotated[str | None, option("TIME", "Draw up to here.")] = None,
    horizon: Annotated[
        str | None, option("STEPS|DURATION", "How far ahead the forecasts are. Default: 1.")
    ] = None,
    alert: AlertOption = None,
    alert_probability: AlertProbabilityOption = DEFAULT_ALERT_PROBABILITY,
    rate: RateOption = None,
    title: Annotated[str, option("TEXT", "A heading.", show_default=False)] = "",
) -> None:
    """Draw readings, estimates, forecasts, flags and alerts.

    SOURCE is the output of `streamkf run`, or any file of readings, which is filtered first.
    Each forecast is drawn at the time that it was for. The picture is a PNG or an SVG.

    \b
    Examples:
      streamkf plot estimates.jsonl --output estimates.png
      streamkf plot levels.csv --horizon 6h --alert 'level > 3' --output flood.png
      streamkf plot levels.csv --model gauge.toml --diagnostics --output fit.svg
    """
    image_format = _image_format(output)
    if find_spec("matplotlib") is None:
        raise StreamkfError("plots need Matplotlib: pip install matplotlib")
    from streamkf.filters.settings import Settings
    from streamkf.formats.times.zones import find_zone
    from streamkf.monitor.plot import choice

    settings = Settings.parsed(
        horizon=horizon or 1, alerts=alert, alert_probability=alert_probability, rate=rate
    )
    if diagnostics and horizon:
        warn_unused("--horizon", "--diagnostics looks one step ahead")
        settings = replace(settings, horizon=1)
    files.check_target(output, source, model)
    zone = find_zone(reading.read_options().timezone or "UTC") or UTC
    span = _moment("--since", since, zone, -math.inf), _moment("--until", until, zone, math.inf)
    name, bad = files.source_name(source), BadRecords()
    with files.rereadable(source) as stream:
        if _holds_estimates(stream, name):
            from streamkf.formats import read_estimates

            if model is not None:
                raise UsageError(f"{name} holds estimates already, so --model has no use")
            warn_unused_group(
                reading, f"{name} holds estimates already", but=("channel", "timezone")
            )
            for flag in filter({"--alert": alert, "--rate": rate}.get, ("--alert", "--rate")):
                warn_unused(flag, f"{name} holds estimates already; give it to streamkf run")
            ahead = settings.horizon if horizon else None
            blocks = choice.of_keys(read_estimates(stream, name, bad), only or ())
            quantities = reading.channel or []
        else:
            # Only an interval says when a model's forecasts are for.
            settings = replace(settings, interval=None if diagnostics else DEFAULT_INTERVAL)
            blocks = _filtered(stream, name, bad, reading, model, settings, only or ())
            ahead, quantities = settings.horizon, []
        sections = choice.sections_of(choice.between(blocks, *span), quantities)
    if not sections:
        if since or until:
            raise InputError(f"{name} has nothing to draw between --since and --until")
        raise InputError(bad.why_none(name))

    from streamkf.monitor.plot.picture import render

    sections = [replace(one, horizon=ahead, threshold=alert_probability) for one in sections]
    image = render(sections, image_format, title=title, diagnose=diagnostics, zone=zone)
    with files.open_target(output) as target:
        target.write(image)


def _image_format(output: str) -> str:
    if output == files.STANDARD:
        if sys.stdout.isatty():
            raise UsageError("a picture cannot go to the terminal; give --output FILE.png")
        return "png"
    ending = Path(output).suffix.lower()
    if ending not in (".png", ".svg"):
        raise UsageError(f"--output is {output!r}; its name must end in .png or .svg")
    return ending[1:]


def _moment(flag: str, text: str | None, zone: tzinfo, default: float) -> float:
    if text is None:
        return default
    try:
        return float(text)
    except ValueError:
        pass
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{flag} is {text!r}; give a time such as 2025-06-15T12:00") from None
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def _holds_estimates(stream: BinaryIO, name: str) -> bool:
    from streamkf.formats import read_estimates

    start = stream.tell()
    try:
        return any(read_estimates(stream, name, lambda place, reason: None))
    except InputError:
        return False
    finally:
        stream.seek(start)


def _filtered(
    stream: BinaryIO,
    name: str,
    bad: BadRecords,
    reading: InputOptions,
    model_file: Path | None,
    settings: "Settings",
    keys: Sequence[str],
) -> Iterator["Estimates"]:
    from streamkf.formats import read_readings
    from streamkf.models.files import load_model
    from streamkf.monitor.plot.choice import of_keys
    from streamkf.stream.engine import Engine

    model = load_model(model_file) if model_file else None
    selection = reading.selection_for(model)
    engine = Engine(model, settings)
    for block in of_keys(read_readings(stream, name, selection, reading.read_options(), bad), keys):
        yield from engine.process(block)
    yield from engine.finish()
