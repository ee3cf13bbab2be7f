"""Options that several commands share. A command takes a group as one parameter:

def smooth(reading: InputOptions, source: Source = "-", output: Output = "-") -> None: ...
"""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamkf.errors import UsageError, warn_unused

if TYPE_CHECKING:
    from streamkf.formats import ReadOptions, Selection
    from streamkf.models.base import Model


def option(metavar: str, help: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, **details)


Source = Annotated[str, typer.Argument(metavar="SOURCE", help="A path, or - for stdin.")]
Output = Annotated[str, option("TARGET", "A path, or - for stdout.", "--output", "-o")]
ModelFile = Annotated[Path | None, option("FILE", "The model, in TOML.", "--model", "-m")]
OutputFormat = Annotated[
    str | None,
    option(
        "NAME",
        "jsonl, csv, msgpack, influx, gpx or geojson. Default: by the file's ending, else jsonl.",
    ),
]
Fields = list[str] | None
# JSON Lines under one of these endings would look like a damaged file.
_NOT_WRITTEN = (
    ".gz",
    ".bz2",
    ".xz",
    ".zst",
    ".zip",
    ".xls",
    ".xlsx",
    ".tsv",
    ".parquet",
    ".png",
    ".pdf",
)


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """Which fields make a reading, and what a file cannot tell about itself."""

    channel: Annotated[
        Fields,
        option("FIELD", "A column, or a path such as BME280.Temperature, to filter. Repeatable."),
    ] = None
    time: Annotated[
        Fields, option("FIELD", "The time field. Repeat it for a time split over columns.")
    ] = None
    key: Annotated[
        Fields,
        option("FIELD", "What tells sensors apart. Repeatable. Default: the topic, or `key`."),
    ] = None
    input: Annotated[
        Fields, option("FIELD", "A control input, if not named as in the model. Repeatable.")
    ] = None
    sigma: Annotated[
        str | None, option("FIELD", "The field with each reading's own standard deviation.")
    ] = None
    format: Annotated[
        str | None, option("NAME", "The input's format, where it is not recognised.")
    ] = None
    timezone: Annotated[
        str | None, option("ZONE", "The zone of times that name none. Default: UTC.")
    ] = None
    missing: Annotated[Fields, option("TEXT", "A further mark of a missing value. Repeatable.")] = (
        None
    )
    day_first: Annotated[
        bool | None,
        typer.Option(
            "--day-first/--month-first", help="How to read 03/04/2025.", show_default=False
        ),
    ] = None
    decimal: Annotated[str | None, option("MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[
        str | None, option("NAME", "The text encoding, where it is not recognised.")
    ] = None

    def selection(self, names: tuple[str, ...] = (), inputs: tuple[str, ...] = ()) -> "Selection":
        """The fields to read, given the model's channels and control inputs if there is one."""
        from streamkf.formats import Selection

        return Selection(
            channels=tuple(self.channel or ()),
            names=names,
            inputs=tuple(self.input or inputs),
            time=tuple(self.time or ()),
            key=tuple(self.key or ()),
            sigma=self.sigma,
        )

    def selection_for(self, model: "Model | None", further: tuple[str, ...] = ()) -> "Selection":
        """As `selection`, and refuses a number of fields that the model cannot take. `further`
        fields are read after the control inputs."""
        if model is None:
            if self.input:
                raise UsageError("--input needs a --model that has control inputs")
            return self.selection()
        for flag, given, needed in (
            ("--channel", self.channel, model.channels),
            ("--input", self.input, model.inputs),
        ):
            if given and len(given) != len(needed):
                names = f" ({', '.join(needed)})" if needed else ""
                raise UsageError(
                    f"{flag} names {len(given)}, but the model takes {len(needed)}{names}"
                )
        selection = self.selection(model.channels, model.inputs)
        return replace(selection, inputs=(*selection.inputs, *further))

    def read_options(self) -> "ReadOptions":
        from streamkf.formats import ReadOptions

        given: dict[str, Any] = {
            "format": self.format,
            "timezone": self.timezone,
            "missing": tuple(self.missing) if self.missing else None,
            "day_first": self.day_first,
            "decimal": self.decimal,
            "encoding": self.encoding,
        }
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})


def warn_unused_group(group: Any, why: str, but: tuple[str, ...] = ()) -> None:
    """Of each option of the group that is not at its default."""
    for field in fields(group):
        if field.name not in but and getattr(group, field.name) != field.default:
            warn_unused(f"--{field.name.replace('_', '-')}", why)


def output_format_for(target: str, chosen: str | None) -> str:
    """The format that was asked for, else that of the target's ending, else JSON Lines."""
    from streamkf.formats import OUTPUT_FORMATS, format_for_path

    known = ", ".join(OUTPUT_FORMATS)
    if chosen is None:
        if (ending := Path(target).suffix.lower()) in _NOT_WRITTEN:
            raise UsageError(f"cannot write {ending} files; the formats are {known}")
        by_ending = format_for_path(target)
        return by_ending if by_ending is not None and by_ending in OUTPUT_FORMATS else "jsonl"
    if chosen not in OUTPUT_FORMATS:
        raise UsageError(f"--output-format is {chosen!r}; use one of {known}")
    return chosen
