"""streamkf inspect"""

from typing import Annotated

from streamkf.cli.logs import printable
from streamkf.errors import InputError
from streamkf.service.bad_records import BadRecords
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, SourcePath, switch


def inspect(
    source: SourcePath = "-",
    model: ModelFile = None,
    json: Annotated[bool, switch("--json", "Give what was found as JSON.")] = False,
    *,
    reading: InputOptions,
) -> None:
    """Show how a file is read, without filtering it.

    Gives its format, time field and zone, keys, period, the range of each channel, the fields
    that are left out and why, and the first rows. It takes the same reading options as run.

    \b
    Example:
      streamkf inspect levels.csv
    """
    import orjson

    from streamkf.formats import read_readings
    from streamkf.formats.report import ReadingReport
    from streamkf.models.files import load_model
    from streamkf.service.inspection import in_words, inspected
    from streamkf.transports import files

    selection = reading.selection_for(load_model(model) if model else None)
    name, bad, report = files.source_name(source), BadRecords(), ReadingReport(selection)
    with files.open_source(source) as stream:
        blocks = read_readings(stream, name, selection, reading.read_options(), bad, report=report)
        found = inspected(blocks, report)
    if not report.rows:
        raise InputError(bad.why_none(name))
    if json:
        print(orjson.dumps(found, option=orjson.OPT_INDENT_2).decode())
    else:
        print("\n".join(map(printable, in_words(found))))
