"""A channel's alerts: each level, the chance of passing it, and when the alert was up."""

from contextlib import suppress
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from streamkf.arrays import Floats, Integers
from streamkf.errors import UsageError
from streamkf.events import Event
from streamkf.filters.options import Horizon
from streamkf.filters.rules import Rule, Watches
from streamkf.filters.settings import Settings
from streamkf.monitor import series
from streamkf.monitor.plot import marks, style, thinning
from streamkf.monitor.plot.choice import Section
from streamkf.records import flags_of
from streamkf.stream.alerts import AlertStage
from streamkf.stream.key_state import KeyState

_DASHES = "-", "--", ":", "-."  # of a channel's rules. More are not drawn


class Alert(NamedTuple):
    rule: Rule
    chances: Floats


def alerts_on(section: Section, panel: series.Panel) -> list[Alert]:
    block, found = section.block, []
    for index, text in enumerate(block.layout.alerts if block.alerts is not None else ()):
        chances = np.asarray(block.alerts)[:, index]
        with suppress(UsageError):  # a file may hold anything
            if (rule := Rule.parsed(text)).place_in([panel.name]) and np.isfinite(chances).any():
                found.append(Alert(rule, chances))
    return found[: len(_DASHES)]


def draw(
    axes: Axes, below: Axes, section: Section, alerts: list[Alert], x: Floats, ahead: float
) -> None:
    """The levels go on the channel's `axes`, and the chances `below`."""
    for alert, dashes in zip(alerts, _DASHES, strict=False):
        label, spans = style.caption(alert.rule.text, 30), x[_raised(section, alert, ahead)]
        axes.axhline(
            alert.rule.level, color=style.ALERT, linestyle=dashes, linewidth=0.9, label=label
        )
        line = thinning.line(x, alert.chances, series.silences(section.axis))
        below.plot(*line, color=style.ALERT, linestyle=dashes, linewidth=0.9)
        for own in (axes, below):
            marks.shade(own, spans, "alert up", style.RAISED)
    below.set(ylim=(-0.05, 1.05), yticks=[0, section.threshold, 1], ylabel="chance")
    below.yaxis.set_major_formatter(PercentFormatter(1, 0))


def _raised(section: Section, alert: Alert, ahead: float) -> Integers:
    """The first and last row of each time that it was up, by the engine's own rule."""
    block, events = section.block, list[Event]()
    horizon: Horizon = section.horizon or 1
    if section.horizon is None and ahead > 0:
        horizon = timedelta(seconds=min(ahead, 1e9))
    watches = Watches([alert.rule], block.layout.channels + block.layout.estimates)
    stage = AlertStage(
        watches, Settings(horizon=horizon, alert_probability=section.threshold), events.append
    )
    columns = {"alerts": alert.chances[:, None], "time": block.times, "seq": np.arange(len(block))}
    flags = flags_of(block.status, block.reading) if block.flags is None else block.flags
    stage.follow([KeyState(block.keys[0], block.layout.channels)] * len(block), columns, flags)
    rows = [event.seq for event in events] + [len(block) - 1] * (len(events) % 2)
    return np.array(rows, np.int64).reshape(-1, 2)
