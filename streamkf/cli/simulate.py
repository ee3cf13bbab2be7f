"""streamkf simulate"""

from pathlib import Path
from typing import Annotated

import typer

from streamkf.errors import UsageError
from streamkf.formats.registry import output_format_for
from streamkf.service.options import ModelFile, Output, option


def simulate(
    path: Annotated[
        Path | None, typer.Argument(metavar="MODEL", help="The model; the same as --model.")
    ] = None,
    model: ModelFile = None,
    steps: Annotated[int, option("N", "How many readings.", "--steps", "-n", min=0)] = 1000,
    seed: Annotated[int, option("N", "The same seed gives the same readings.", min=0)] = 0,
    output: Output = "-",
    output_format: Annotated[
        str | None, option("NAME", "jsonl, csv or msgpack. Default: by the file's ending.")
    ] = None,
) -> None:
    """Write readings drawn from a model.

    Each has the true signal under `truth`. Control inputs are held at zero.

    \b
    Example:
      streamkf simulate model.toml --steps 500 --seed 1 --output readings.csv
    """
    import numpy as np

    from streamkf.formats import encode_table
    from streamkf.models.files import load_model
    from streamkf.models.simulation import simulate_blocks
    from streamkf.transports import files

    file = path or model
    if file is None or (path and model):
        raise UsageError("give one model file, as in: streamkf simulate model.toml")
    loaded, format = load_model(file), output_format_for(output, output_format)
    if "truth" in (*loaded.channels, *loaded.inputs):
        raise UsageError("the field `truth` holds the true signal; rename the model's channel")
    encode_table(format, {}, header=False)  # refuses a format before the output is emptied
    period = loaded.period or 1.0
    with files.open_target(output, file) as stream:
        start = 0
        for readings, truth in simulate_blocks(loaded, steps, seed):
            count = np.arange(start, start + len(readings))
            whole = period.is_integer() and steps * period < 2**53
            columns = {
                "time": count * int(period) if whole else np.round(count * period, 9),
                **dict(zip(loaded.channels, readings.T, strict=True)),
                **{name: np.zeros(len(readings)) for name in loaded.inputs},
                "truth": dict(zip(loaded.states, truth.T, strict=True)),
            }
            stream.write(encode_table(format, columns, header=start == 0))
            start += len(readings)
