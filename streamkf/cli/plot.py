"""`streamkf plot`: a picture of a run's output, or of readings that it filters first."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, tzinfo
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from streamkf.errors import InputError, StreamkfError, UsageError
from streamkf.service.bad_records import BadRecords
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, Repeated, SourcePath, option, warn_unused_group
from streamkf.transports import files

if TYPE_CHECKING:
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
    title: Annotated[str, option("TEXT", "A heading.", show_default=False)] = "",
) -> None:
    """Draw readings, estimates and their 95% band as a PNG or an SVG.

    SOURCE is the output of `streamkf run`, or any file of readings, which is filtered first.

    \b
    Examples:
      streamkf plot estimates.jsonl --output estimates.png
      streamkf plot levels.csv --model gauge.toml --diagnostics --output fit.svg
    """
    image_format = _image_format(output)
    if find_spec("matplotlib") is None:
        raise StreamkfError("plots need Matplotlib: pip install matplotlib")
    from streamkf.formats.times.zones import find_zone
    from streamkf.monitor.plot import choice

    files.check_target(output, source, model)
    zone = find_zone(reading.read_options().timezone or "UTC") or UTC
    span = _moment("--since", since, zone, -math.inf), _moment("--until", until, zone, math.inf)
    name, bad = files.source_name(source), BadRecords()
    with _rereadable(source) as stream:
        if _holds_estimates(stream, name):
            from streamkf.formats import read_estimates

            if model is not None:
                raise UsageError(f"{name} holds estimates already, so --model has no use")
            warn_unused_group(
                reading, f"{name} holds estimates already", but=("channel", "timezone")
            )
            blocks = choice.of_keys(read_estimates(stream, name, bad), only or ())
            quantities = reading.channel or []
        else:
            blocks, quantities = _filtered(stream, name, bad, reading, model, only or ()), []
        sections = choice.sections_of(choice.between(blocks, *span), quantities)
    if not sections:
        if since or until:
            raise InputError(f"{name} has nothing to draw between --since and --until")
        raise InputError(bad.why_none(name))

    from streamkf.monitor.plot.picture import render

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


@contextmanager
def _rereadable(source: str) -> Iterator[BinaryIO]:
    """The source, or a copy of it if it is a pipe: it is read once to see what it holds."""
    import shutil
    import tempfile

    with files.open_source(source) as stream:
        if files.is_regular(stream):
            yield stream
            return
        if stream.isatty():
            raise UsageError("give a file to draw, or pipe one in")
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy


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
    keys: Sequence[str],
) -> Iterator["Estimates"]:
    from streamkf.filters.settings import Settings
    from streamkf.formats import read_readings
    from streamkf.models.files import load_model
    from streamkf.monitor.plot.choice import of_keys
    from streamkf.stream.engine import Engine

    model = load_model(model_file) if model_file else None
    selection = reading.selection_for(model)
    engine = Engine(model, Settings())
    for block in of_keys(read_readings(stream, name, selection, reading.read_options(), bad), keys):
        yield from engine.process(block)
    yield from engine.finish()
