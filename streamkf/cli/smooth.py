"""streamkf smooth"""

import logging
from dataclasses import replace
from typing import Annotated

from streamkf.errors import InputError, warn_unused
from streamkf.formats.registry import output_format_for
from streamkf.service.bad_records import BadRecords
from streamkf.service.feed_options import (
    AngleOption,
    FlagsOption,
    IntervalOption,
    NoiseOption,
    RangeOption,
)
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, Output, OutputFormat, SourcePath, option

_log = logging.getLogger("streamkf")


def smooth(
    source: SourcePath = "-",
    model: ModelFile = None,
    output: Output = "-",
    output_format: OutputFormat = None,
    gate: Annotated[
        float | None, option("P", "Pass over readings outside this probability, as run does.")
    ] = None,
    reorder: Annotated[float, option("SECONDS", "Sort readings that are this late.")] = 0.0,
    angle: AngleOption = None,
    interval: IntervalOption = None,
    flags: FlagsOption = False,
    range: RangeOption = None,
    noise: NoiseOption = None,
    *,
    reading: InputOptions,
) -> None:
    """Estimate each reading from the later ones too.

    The records are those of `run`, a key at a time, with `estimate` and `std` smoothed. With no
    --model, each channel tunes itself, and its flags have hindsight too. The whole recording is
    held in memory. To add the rows that it lacks, use `clean --fill`.

    \b
    Example:
      streamkf smooth levels.csv --model model.toml --output smoothed.csv
    """
    from streamkf.cli.progress import progress_bar
    from streamkf.filters.settings import Settings
    from streamkf.formats import make_encoder, read_readings
    from streamkf.models.files import load_model
    from streamkf.stream.advice import advise_on_settings
    from streamkf.stream.whole_record import smooth_readings
    from streamkf.transports import files

    loaded = load_model(model) if model else None
    settings = Settings.parsed(
        gate=gate,
        reorder=reorder,
        angles=tuple(angle or ()),
        interval=interval,
        flags=flags,
        range=range,
        noise=noise,
    )
    advise_on_settings(loaded, settings)
    encoder = make_encoder(output_format_for(output, output_format))
    if reading.input and not (loaded and loaded.inputs):
        warn_unused("--input", "there is no --model with control inputs")
        reading = replace(reading, input=None)
    selection = reading.selection(*((loaded.channels, loaded.inputs) if loaded else ()))
    name, bad = files.source_name(source), BadRecords()
    files.check_target(output, source, model)
    with files.open_source(source) as stream, progress_bar(source) as progress:
        readings = read_readings(stream, name, selection, reading.read_options(), bad)
        smoothed, counts = smooth_readings(readings, loaded, settings, progress)
    if not smoothed:
        raise InputError(bad.why_none(name))
    with files.open_target(output) as stream:
        for block in smoothed:
            stream.write(encoder.encode(block))
        stream.write(encoder.close())
    _log.info("finished", extra={name: n for name, n in (counts | bad.counts).items() if n})
