"""Finds the command, runs it, and turns its failures into a message and an exit status."""

import atexit
import dataclasses
import functools
import gc
import importlib
import inspect
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Annotated, Any, NoReturn, get_args

import typer
from typer.core import TyperCommand

from streamkf.cli import logs
from streamkf.cli.help import grouped
from streamkf.cli.passwords import hiding_passwords
from streamkf.errors import StreamkfError, warn_unused
from streamkf.service.options import Declaration
from streamkf.transports.files import drop_unwritten
from streamkf.transports.signals import handling

# Each is a function in the module of its name.
COMMANDS: tuple[str, ...] = (
    "run",
    "inspect",
    "clean",
    "backtest",
    "keys",
    "fit",
    "check",
    "simulate",
    "smooth",
    "replay",
    "record",
    "plot",
    "spark",
    "demo",
)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours
        arguments = sys.argv[1:]
        # Imports and blocks of records make many objects and few cycles; at exit none matters.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
            if getattr(sys, name) is None:  # closed by whatever started us
                setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
    named = [name for name in COMMANDS if name in arguments[:1]]
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich alone would double the time that --help takes
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    logs.install()
    app.callback()(_streamkf)
    for name in named or COMMANDS:
        command = getattr(importlib.import_module(f"streamkf.cli.{name}"), name)
        if name in arguments:
            app.command(name, cls=_Command)(_reporting(_with_option_groups(command)))
        else:  # it is only listed, and its options are slow to build
            app.command(name, help=command.__doc__)(lambda: None)
    with hiding_passwords(arguments):
        app(args=arguments, prog_name="streamkf")
    sys.exit(0)


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and not option.multiple:
                warn_unused(
                    f"an earlier {option.opts[0]}", "it takes one value, and the last is used"
                )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        for heading, parameters in grouped(self.get_params(ctx)).items():
            if rows := [row for p in parameters if (row := p.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"streamkf {version('streamkf')}")
        raise typer.Exit


def _streamkf(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """A streaming Kalman filter: estimates, forecasts and honest error bars for live sensors.

    \b
    Example:
      streamkf run levels.csv --output estimates.csv
    """


def _with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass, whose fields become options. Commands share them so."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(
            parameter.annotation
        ):
            groups[parameter.name] = parameter.annotation
            flat += inspect.signature(parameter.annotation).parameters.values()
        else:
            flat.append(parameter)

    def call(**values: Any) -> None:
        for name, group in groups.items():
            fields = dataclasses.fields(group)
            values[name] = group(**{field.name: values.pop(field.name) for field in fields})
        command(**values)

    flat = [parameter.replace(annotation=_for_typer(parameter.annotation)) for parameter in flat]
    call.__doc__ = command.__doc__
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    call.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    )
    return call


def _for_typer(annotation: Any) -> Any:
    kind, *notes = get_args(annotation) or (annotation,)
    if not (notes and isinstance(declared := notes[0], Declaration)):
        return annotation
    if declared.names is None:
        return Annotated[kind, typer.Argument(**declared.details)]
    return Annotated[kind, typer.Option(*declared.names, **declared.details)]


class _Terminated(BaseException):
    """Unwinds a command, so that it removes its unfinished files."""


def _terminate(_number: int, _frame: object) -> NoReturn:
    drop_unwritten(sys.stdout)
    raise _Terminated


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def call(**values: Any) -> None:
        try:
            with handling([signal.SIGTERM], _terminate):
                command(**values)
            sys.stdout.flush()
        except BrokenPipeError:
            drop_unwritten(sys.stdout)  # the reader has all it wants
        except _Terminated:
            _fail("stopped by SIGTERM", 128 + signal.SIGTERM)
        except KeyboardInterrupt:
            raise typer.Exit(128 + signal.SIGINT) from None
        except StreamkfError as error:
            _fail(str(error), error.exit_status)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _fail(f"{place}{error.strerror or error}", 1)
        except MemoryError:
            _fail("out of memory", 1)

    return call


def _fail(message: str, status: int) -> NoReturn:
    lines = (logs.printable(line) for line in message.split("\n"))
    print("streamkf: error:", "\n".join(lines), file=sys.stderr)
    raise typer.Exit(status)
