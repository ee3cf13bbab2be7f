"""A backtest's results: plain values, and the same for people."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamkf.backtesting.alerts import score_alerts
from streamkf.backtesting.forecasts import score_forecasts
from streamkf.backtesting.replay import Replay
from streamkf.filters.estimator import OnProgress, parts_of
from streamkf.filters.options import said_duration
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import DEFAULT_KEY, Readings

Result = dict[str, Any]
_COUNTS = "crossings", "hits", "misses", "false_alarms"
TOO_NARROW = 3.0  # times as many readings fall outside the interval as should


def results_of(
    name: str | None,
    model: Model | None,
    readings: list[Readings],
    horizons: Mapping[str, Settings],
    progress: OnProgress,
) -> list[Result]:
    """One for each channel and horizon."""
    replay, results = Replay(readings, model), dict[tuple[str, str], list[Result]]()
    parts = parts_of(progress, [4, *[1] * (len(horizons) - 1)])
    for (horizon, settings), part in zip(horizons.items(), parts, strict=True):
        for run in replay.run(settings, part):
            unit = "seconds" if run.timed else "steps"
            alerts = [
                {"rule": rule.text, **score_alerts(run, rule)._asdict(), "warning_unit": unit}
                for rule in settings.alerts
                if rule.text in run.chances
            ]
            names = {"model": name, "key": run.key, "channel": run.channel, "horizon": horizon}
            figures = {**score_forecasts(run)._asdict(), "interval": settings.interval}
            result = {**names, **figures, "alerts": alerts}
            results.setdefault((run.key, run.channel), []).append(result)
    return [result for own in results.values() for result in own]


def in_words(results: Sequence[Result]) -> Iterator[str]:
    for model in dict.fromkeys(result["model"] for result in results):
        own = [result for result in results if result["model"] == model]
        yield "With no model:" if model is None else f"With {model}:"
        yield ""
        yield from _table(own)
        yield ""
        for source in dict.fromkeys(map(_source, own)):
            yield from _verdicts(source, [result for result in own if _source(result) == source])
        for result in own:
            for alert in result["alerts"]:
                yield ""
                yield from _alert(result, alert)
        yield ""


def _source(result: Result) -> str:
    key = "" if result["key"] == DEFAULT_KEY else f"{result['key']}:"
    return f"{key}{result['channel']}"


def _horizon(result: Result) -> str:
    text: str = result["horizon"]
    return text if not text.isdigit() else "1 step" if text == "1" else f"{text} steps"


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"


def _table(results: Sequence[Result]) -> Iterator[str]:
    coverage = f"in {100 * results[0]['interval']:g}% interval"
    rows = [["channel", "horizon", "forecasts", "error", "no change", "ratio", coverage]]
    forms = {"error": ".3g", "no_change_error": ".3g", "error_ratio": ".2f", "coverage": ".1%"}
    for result in results:
        figures = (_number(result[name], form) for name, form in forms.items())
        rows.append([_source(result), _horizon(result), f"{result['forecasts']:,}", *figures])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)])


def _verdicts(source: str, results: Sequence[Result]) -> Iterator[str]:
    sentences = {
        "helps": 'filtering helps at {}: its forecasts beat "no change".',
        "no better": 'filtering does not help at {}: it is no better than "no change".',
        "worse": 'filtering does not help at {}: it is worse than "no change".',
        "too few": "there are too few readings to judge at {}.",
    }
    for verdict, sentence in sentences.items():
        if horizons := [_horizon(result) for result in results if result["verdict"] == verdict]:
            yield f"{source}: {sentence.format(', '.join(horizons))}"
    for result in results:
        outside, allowed = 1 - result["coverage"], 1 - result["interval"]
        if result["verdict"] != "too few" and outside > min(TOO_NARROW * allowed, allowed + 0.15):
            yield (
                f"{source}: the interval at {_horizon(result)} is too narrow: "
                f"{outside:.0%} of the readings fell outside it."
            )


def _alert(result: Result, alert: Result) -> Iterator[str]:
    rule = alert["rule"]
    named = result["key"] == DEFAULT_KEY or rule.startswith(f"{result['key']}:")
    key = "" if named else f"{result['key']}:"
    yield f"{key}{rule} within {_horizon(result)}:"
    counts = (f"{name.replace('_', ' ')} {alert[name]:,}" for name in _COUNTS)
    warning = ""
    if alert["hits"]:
        timed = alert["warning_unit"] == "seconds"
        said = said_duration(alert["warning"]) if timed else f"{alert['warning']:g} steps"
        warning = f"; median warning {said}"
    yield f"  {', '.join(counts)}{warning}"
    if alert["up_when_calm"] > 0:
        yield f"  the alert was up for {alert['up_when_calm']:.1%} of the calm time"
    if bands := alert["calibration"]:
        yield "  chance given" + "".join(f"{band['chance']:8.0%}" for band in bands)
        yield "  happened    " + "".join(f"{band['happened']:8.0%}" for band in bands)
        yield "  rows        " + "".join(f" {band['rows']:7,}" for band in bands)
