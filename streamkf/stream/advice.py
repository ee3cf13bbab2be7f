"""Warnings of settings that will have no effect, or that assume more than they say."""

import logging
from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from streamkf.errors import UsageError, is_much, warn_unused
from streamkf.filters.linear.arithmetic.compiled_model import in_steps
from streamkf.filters.linear.future_inputs import planned_inputs
from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY, NONLINEAR_METHODS
from streamkf.filters.settings import Settings
from streamkf.key_models import Models
from streamkf.models.base import Model, is_angle
from streamkf.models.checks import suggestion
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Readings
from streamkf.sources import namesakes, place_of

_log = logging.getLogger("streamkf")
_NO_KEYS = "the readings have no keys; --key names the field that holds them"
_MENDS = {
    "late": "late; {reorder} sorts those near their place, and `streamkf clean` sorts a whole file",
    "duplicate": "repeats of a time; `streamkf inspect` shows which field is read as the time",
    "crowded": "a second one in a step; the model's period is longer than their spacing",
}
_HAS_SPEED = "positions have a speed, in metres a second"


def advise_on_settings(models: Models, settings: Settings) -> None:
    model = models if isinstance(models, Model) else None
    if model is not None:
        for option, given in (("--noise", settings.noise), ("--smoothing", settings.smoothing)):
            if given:
                warn_unused(option, "the model says how large the noise is")
        if settings.lag and settings.method not in ("ud", *NONLINEAR_METHODS):
            warn_unused("--method", "--lag smooths in the ud form")
        if settings.rate and model.geodetic:
            warn_unused("--rate", _HAS_SPEED)
    if settings.alert_probability != DEFAULT_ALERT_PROBABILITY and not settings.alerts:
        warn_unused("--alert-probability", "there is no --alert")
    if settings.evict_after is not None and not settings.live:
        warn_unused(
            "--evict-after", "no time passes while a file is read; --max-keys bounds memory"
        )
    planned = planned_inputs(model, settings)
    steps = in_steps(settings.horizon, model) if model and model.inputs else 1
    if planned and steps == 1:
        warn_unused("--future-input", "the input read now is all that moves the next step")
    held = [name for name in (model.inputs if model else ()) if name not in planned]
    if held and steps != 1:
        _log.warning(
            "the forecast takes %s to stay as last read for all %s steps; "
            "--future-input gives other values, as in --future-input %s=0",
            *(", ".join(held), steps, held[0]),
        )


def advise_on_first_readings(
    block: Readings, model: Model | None, settings: Settings, *, alone: bool = True
) -> None:
    """`alone` says whether this model, or none, is that of every key."""
    made = [name for g in settings.fuse + settings.join for name in (g.name, *g.sources)]
    if alone:
        names = (*block.channels, *made)
        for option, name in settings.named_channels():
            if name not in names:
                why = f"{block.keys[0]!r} has no such channel; {suggestion(name, names)}"
                warn_unused(f"--{option} {name}", why)
        _check_rules(block, model, settings, made)
    if {*block.keys} == {DEFAULT_KEY} and not settings.live:
        _check_sources(block, settings)
    if settings.rate and np.isnan(block.times).all() and not (model and model.period):
        raise UsageError("--rate needs times, but the readings have none; --time names the field")
    if model is None and block.channels != POSITION_CHANNELS:
        if isinstance(settings.horizon, timedelta) and np.isnan(block.times).all():
            raise UsageError(
                "--horizon is a time, but the readings have no times; give it in steps, "
                "or name the time field with --time"
            )
        if (settings.method, settings.on_divergence) != ("ud", "fallback"):
            option = "--on-divergence" if settings.method == "ud" else "--method"
            warn_unused(option, "with no --model, every filter is on a steady gain")
    elif model is None:
        unused = {
            "--smoothing": bool(settings.smoothing),
            "--rate": bool(settings.rate),
            "--method": settings.method != "ud",
            "--on-divergence": settings.on_divergence != "fallback",
        }
        for option in filter(unused.get, unused):
            warn_unused(option, "positions with no --model have a filter of their own")
    timed = ~np.isnan(block.times) & (True if block.arrived is None else ~block.arrived)
    if settings.reorder and not timed.any():
        warn_unused("--reorder", "the readings have no times of their own; --time names the field")


def advise_on_history(key: str, learned: tuple[str, ...], channels: tuple[str, ...]) -> None:
    if not namesakes(channels, learned):
        why = (
            f"that of {key!r} has {', '.join(learned)}, but its readings have {', '.join(channels)}"
        )
        warn_unused("--history", f"{why}; give its columns those names")


def advise_on_drops(counts: Mapping[str, int], kept: int, reorder: float) -> None:
    """At the end of an input, if the clock dropped much of it."""
    causes = {name: counts.get(name, 0) for name in _MENDS}
    dropped, cause = sum(causes.values()), max(causes, key=causes.__getitem__)
    if is_much(dropped, dropped + kept):
        mend = _MENDS[cause].format(
            reorder="a longer --reorder" if reorder else "--reorder SECONDS"
        )
        _log.warning(f"{dropped:,} of {dropped + kept:,} readings were dropped, most as %s", mend)


def _check_sources(block: Readings, settings: Settings) -> None:
    for source in settings.sources:
        place = place_of(source, block.channels)
        if place and place[1] not in (None, DEFAULT_KEY):
            raise UsageError(f"the source {source}: {_NO_KEYS}")


def _check_rules(block: Readings, model: Model | None, settings: Settings, made: list[str]) -> None:
    """A rule that can never be raised is an error, unless other keys may bring its field."""
    names = tuple(dict.fromkeys(block.channels + (model.states if model else ())))
    for rule in settings.alerts:
        if rule.place_in(made):
            continue
        place = rule.place_in(names)
        if block.channels == POSITION_CHANNELS:
            why = "alerts are for channels, not for positions"
        elif place is None and not (model and rule.place_in(model.channels)):
            field = rule.source.rpartition(":")[2]
            why = f"{block.keys[0]!r} has no field {field!r}; {suggestion(field, names)}"
        elif place is None:
            why = f"the model's channels are read as {', '.join(block.channels)}; use those names"
        elif is_angle(names[place[0]], settings.angles + (model.angles if model else ())):
            why = "an angle has no above and below"
        elif place[1] not in (None, DEFAULT_KEY) and set(block.keys) == {DEFAULT_KEY}:
            why = _NO_KEYS
        else:
            continue
        if model or (block.keys[0] == DEFAULT_KEY and not settings.live):
            raise UsageError(f"--alert {rule.text!r}: {why}")
        _log.warning("--alert %r may never be raised: %s", rule.text, why)
