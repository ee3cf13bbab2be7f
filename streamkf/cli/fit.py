"""streamkf fit"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

import typer

from streamkf.cli.logs import printable
from streamkf.errors import UsageError, warn_unused
from streamkf.service.input_options import InputOptions
from streamkf.service.options import Output, SourcePath, option


def fit(
    source: SourcePath = "-",
    output: Output = "-",
    signal_order: Annotated[
        int | None, option("N", "How many past values the signal depends on. Default: chosen.")
    ] = None,
    noise_order: Annotated[
        int | None, option("N", "The same for the sensor's noise; 0 is white. Default: chosen.")
    ] = None,
    differences: Annotated[
        int | None, option("0|1", "1 lets the level wander; 0 ties it to a mean. Default: chosen.")
    ] = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Fit one vector model, not each channel on its own.")
    ] = False,
    noise_from: Annotated[str | None, option("FILE", "A recording of the sensor at rest.")] = None,
    truth: Annotated[
        list[str] | None, option("FIELD", "A reference instrument's field, one for each channel.")
    ] = None,
    only: Annotated[str | None, option("KEY", "The sensor to fit, if there are several.")] = None,
    angle: Annotated[
        list[str] | None, option("FIELD", "A channel in degrees that wraps. Repeatable.")
    ] = None,
    *,
    reading: InputOptions,
) -> None:
    """Learn a model from a recording.

    The model goes to --output, as a commented file for `run --model`. A report on how well it
    forecasts readings that were held out goes to stderr.

    \b
    Example:
      streamkf fit levels.csv --output model.toml
    """
    from streamkf.fitting.fitter import Fitter, assembled
    from streamkf.fitting.report import comments, report, try_out
    from streamkf.fitting.scope import Scope
    from streamkf.models.files import model_text
    from streamkf.service.fit_input import read_recording
    from streamkf.transports import files

    scope = Scope(signal_order=signal_order, noise_order=noise_order, differences=differences)
    if noise_from and truth:
        raise UsageError("give --noise-from or --truth, not both")
    if reading.input:
        warn_unused(
            "--input",
            "fit learns no control inputs; to let one field inform another, name both with "
            "--channel and give --joint",
        )
    files.check_target(output, source, noise_from)
    angles, references = tuple(angle or ()), tuple(truth or ())
    data, left_out = read_recording(source, reading, only=only, angles=angles, truth=references)
    rest = None
    if noise_from:
        same, names = replace(reading, sigma=None), data.source.channels
        rest, remarks = read_recording(noise_from, same, only=only, angles=angles, names=names)
        left_out += remarks
    with _progress() as advance:
        fitter = Fitter(scope, joint=joint, rest=rest, advance=advance)
        parts = fitter.fit(data)
        trial = try_out(fitter, data)
    model, known = assembled(data, parts), bool(noise_from or truth or data.sigma)
    summary = report(files.source_name(source), data, parts, trial, left_out, noise_is_known=known)
    summary = "\n".join(map(printable, summary.split("\n")))
    with files.open_target(output) as stream:
        stream.write(model_text(model, comments(model, summary)).encode())
    if output != files.STANDARD or not sys.stdout.isatty():  # else it heads what was just shown
        print(summary, file=sys.stderr)


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, for two fits: the model's, and the one that is tried out."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        "fitting",
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=2)
        yield lambda share: bar.advance(task, share)
