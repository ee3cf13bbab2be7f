"""streamkf check"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from streamkf.cli.logs import printable
from streamkf.errors import ModelError
from streamkf.filters.options import said_duration

_SHOWN = 8


def check(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model, in TOML.")],
    as_json: Annotated[bool, typer.Option("--json", help="Write the report as JSON.")] = False,
) -> None:
    """Say whether a model can work, and how well. Exits with 2 if it cannot.

    \b
    Example:
      streamkf check model.toml
    """
    from streamkf.filters.linear.report import examine
    from streamkf.models.files import load_model

    try:
        report = examine(load_model(model))
    except ModelError as error:
        if as_json:
            print(json.dumps({"admissible": False, "problem": str(error)}, indent=2))
        raise
    if as_json:
        print(json.dumps(report, indent=2))
    else:
        for label, text in _lines(report):
            print(f"{label:<19}{printable(text)}")
    if report["problem"]:
        raise ModelError(f"{model}: {report['problem']}")


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    period = f", a step every {report['period']:g} s" if report["period"] else ""
    yield "Model", f"{report['kind']}, state dimension {report['state_dimension']}{period}"
    yield "Channels", ", ".join(report["channels"])
    for process, moduli in report["roots"].items():
        yield f"Roots of {process}", f"moduli {_numbers(moduli)}" if moduli else "none"
        if cycles := report["cycles"][process][:_SHOWN]:
            times = (
                said_duration(steps * report["period"]) for steps in cycles if report["period"]
            )
            yield "", f"cycles of {', '.join(times) or _numbers(cycles) + ' steps'}"
    yield "Admissible", "yes"
    yield "Detectable", "yes" if report["detectable"] else "no"
    if report["steady"]:
        yield from _steady_lines(report, report["steady"])
    elif report["detectable"]:
        yield "Steady state", "not reached: the filter will work out its gain at every step"
    if window := report["window"]:
        cost = f", with {window['cost']:.4g} times the exact filter's" if window["cost"] else ""
        verdict = f"converges{cost}{' error variance' if cost else ''}"
        yield "Window recursion", verdict if window["converges"] else "diverges: do not use it"


def _steady_lines(report: dict[str, Any], steady: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if report["phases"]:
        yield "Phases", f"{len(report['phases'])}; the first is shown, and --json has them all"
    rows = zip(report["states"], steady["gain"], steady["std"], steady["forecast_std"], strict=True)
    for row, (state, gain, std, forecast_std) in enumerate(rows):
        errors = f"error std {std:.4g}, forecast std {forecast_std:.4g}"
        yield "" if row else "Steady state", f"{state}: gain {_numbers(gain)}; {errors}"
    frozen = f"; fixed gain after {steady['steps_to_settle']}" if steady["steps_to_settle"] else ""
    yield "Steps to settle", f"within 1% after {steady['steps_to_one_percent']}{frozen}"
    gains = zip(report["channels"], steady["reading_std"], steady["gain_over_reading"], strict=True)
    for row, (channel, noise, gain) in enumerate(gains):
        text = f"noise std {noise:.4g}, cut {gain:.3g} times" if gain else "no noise to take out"
        yield "" if row else "Over raw readings", f"{channel}: {text}"


def _numbers(values: Sequence[float]) -> str:
    more = f", and {len(values) - _SHOWN} more" if len(values) > _SHOWN else ""
    return ", ".join(f"{value:.4g}" for value in values[:_SHOWN]) + more
