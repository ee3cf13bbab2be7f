"""How an option is declared, once for the command line and for a configuration file.

Options come in groups, each a dataclass. A command takes a group as one parameter:

    def smooth(reading: InputOptions, source: SourcePath = "-", output: Output = "-") -> None: ...
"""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from streamkf.errors import warn_unused
from streamkf.formats.registry import OUTPUT_FORMATS


@dataclass(frozen=True, eq=False)
class Declaration:
    """What `cli/app.py` gives to Typer."""

    names: tuple[str, ...] | None  # None for an argument that has no flag
    details: dict[str, Any]


def option(metavar: str, help: str, *names: str, **details: Any) -> Declaration:
    return Declaration(names, {"metavar": metavar, "help": help, **details})


def switch(name: str, help: str, **details: Any) -> Declaration:
    return Declaration((name,), {"help": help, **details})


def argument(metavar: str, help: str) -> Declaration:
    return Declaration(None, {"metavar": metavar, "help": help})


Repeated = list[str] | None
SourcePath = Annotated[str, argument("SOURCE", "A path, or - for stdin.")]
Output = Annotated[str, option("TARGET", "A path, or - for stdout.", "--output", "-o")]
ModelFile = Annotated[Path | None, option("FILE", "The model, in TOML.", "--model", "-m")]
OutputFormat = Annotated[
    str | None,
    option("NAME", f"{', '.join(OUTPUT_FORMATS)}. Default: by the file's ending, else jsonl."),
]


def warn_unused_group(group: Any, why: str, but: tuple[str, ...] = ()) -> None:
    """Of each option of the group that is not at its default."""
    for field in fields(group):
        if field.name not in but and getattr(group, field.name) != field.default:
            warn_unused(f"--{field.name.replace('_', '-')}", why)
