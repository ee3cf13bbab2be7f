"""streamkf clean"""

import sys
from pathlib import PurePath
from typing import Annotated

from streamkf.cli.logs import printable
from streamkf.errors import InputError, UsageError
from streamkf.service.bad_records import BadRecords
from streamkf.service.feed_options import AngleOption, NoiseOption, RangeOption, SmoothingOption
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, Output, SourcePath, option, switch


def clean(
    source: SourcePath = "-",
    output: Output = "-",
    model: ModelFile = None,
    fill: Annotated[bool, switch("--fill", "Add the rows that the time grid lacks.")] = False,
    range: RangeOption = None,
    noise: NoiseOption = None,
    smoothing: SmoothingOption = None,
    gate: Annotated[
        float | None,
        option("P", "Take a reading outside this probability for a fault; 0 for none."),
    ] = None,
    angle: AngleOption = None,
    *,
    reading: InputOptions,
) -> None:
    """Give a table back with clean values and flags.

    Every row and column stays as it was written. Each channel gains NAME_clean, its value
    judged from the whole record with faults replaced and gaps filled, NAME_std and NAME_flag.
    The whole record is held in memory.

    \b
    Example:
      streamkf clean levels.csv --fill --output clean.csv
    """
    from streamkf.cleaning.summary import summary
    from streamkf.cleaning.table import clean_file
    from streamkf.cli.progress import progress_bar
    from streamkf.filters.settings import Settings
    from streamkf.formats.annotating import AnnotatedFile
    from streamkf.models.files import load_model
    from streamkf.stream.advice import advise_on_settings
    from streamkf.transports import files

    loaded, angles = load_model(model) if model else None, tuple(angle or ())
    settings = Settings.parsed(
        gate=gate, angles=angles, range=range, noise=noise, smoothing=smoothing
    )
    advise_on_settings(loaded, settings)
    choices = reading.selection_for(loaded), reading.read_options()
    name, bad = files.source_name(source), BadRecords()
    files.check_target(output, source, model)
    with files.open_source(source) as stream:
        file = AnnotatedFile(stream, name, *choices, bad)
    if not file.readings:
        raise InputError(bad.why_none(name))
    if file.converted and PurePath(output).suffix.lower() not in ("", ".csv", ".tsv", ".txt"):
        raise UsageError(f"clean gives {name} back as text; end the name of --output in .csv")
    with progress_bar(source) as progress:
        commas = output.lower().endswith(".csv")
        table, results = clean_file(file, loaded, settings, progress, fill=fill, commas=commas)
    with files.open_target(output) as stream:
        stream.write(table)
    lines = list(summary(results, angles + (loaded.angles if loaded else ())))
    if count := bad.counts["bad"]:
        lines.append(f"{count:,} of the rows could not be read whole; the log names them.")
    out = sys.stderr if files.is_stream(output) else sys.stdout
    print(*map(printable, lines), sep="\n", file=out)
