"""Warnings of settings that will have no effect, or that assume more than they say."""

import logging

import numpy as np

from streamkf.errors import warn_unused
from streamkf.models.base import Model
from streamkf.models.checks import suggestion
from streamkf.records import Readings
from streamkf.stream.future_inputs import planned_inputs
from streamkf.stream.settings import Settings

_log = logging.getLogger("streamkf")


def advise_on_settings(model: Model | None, settings: Settings) -> None:
    if settings.lag and settings.method != "ud":
        warn_unused("--method", "--lag smooths in the ud form")
    if settings.evict_after is not None and not settings.live:
        warn_unused(
            "--evict-after", "no time passes while a file is read; --max-keys bounds memory"
        )
    planned = planned_inputs(model, settings)
    if planned and settings.horizon == 1:
        warn_unused("--future-input", "the input read now is all that moves the next step")
    held = [name for name in (model.inputs if model else ()) if name not in planned]
    if held and settings.horizon > 1:
        _log.warning(
            "the forecast takes %s to stay as last read for all %d steps; "
            "--future-input gives other values, as in --future-input %s=0",
            *(", ".join(held), settings.horizon, held[0]),
        )


def advise_on_first_readings(block: Readings, settings: Settings) -> None:
    for name in settings.angles:
        if name not in block.channels:
            why = f"{block.keys[0]!r} has no such channel; {suggestion(name, block.channels)}"
            warn_unused(f"--angle {name}", why)
    timed = ~np.isnan(block.times) & (True if block.arrived is None else ~block.arrived)
    if settings.reorder and not timed.any():
        warn_unused("--reorder", "the readings have no times of their own; --time names the field")
