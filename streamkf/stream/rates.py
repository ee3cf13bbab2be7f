"""Adds each channel's rate of change to the records, unless the model has a state for it."""

import math

import numpy as np

from streamkf.arrays import Codes
from streamkf.filters.adaptive.rate import Trends
from streamkf.filters.adaptive.storage import as_plain, fill_from
from streamkf.filters.estimator import Plain
from streamkf.records import Columns, Layout, is_used
from streamkf.stream.key_state import KeyState


class KeyRates:
    """What a key keeps for it."""

    def __init__(self, time: float = math.nan) -> None:
        self.time = time
        self.trends: dict[str, Trends] = {}


class RateStage:
    def __init__(
        self, layout: Layout, seconds: float, angles: tuple[str, ...], period: float | None
    ) -> None:
        """Rates are the change in so many `seconds`. Readings with no times are `period` apart."""
        self._channels = [
            (index, name, name in angles)
            for index, name in enumerate(layout.channels)
            if f"{name}_rate" not in layout.estimates
        ]
        self.names = tuple(f"{name}_rate" for _, name, _ in self._channels)
        self._seconds, self._period = seconds, period or math.nan

    def add(self, states: list[KeyState], columns: Columns, flags: Codes) -> None:
        readings, rows = np.where(is_used(flags), columns["reading"], np.nan).tolist(), []
        for state, time, values in zip(states, columns["time"].tolist(), readings, strict=False):
            own = state.rates = state.rates or KeyRates()
            gap, own.time = time - own.time, time
            if not (gap >= 0 or math.isnan(time)):  # the first, or the clock was put back
                gap = next((trends.cadence.period for trends in own.trends.values()), 0.0)
            gap = self._period if math.isnan(time) else gap
            for index, name, angle in self._channels:
                if (trends := own.trends.get(name)) is None:
                    trends = own.trends[name] = Trends()
                if gap >= 0:
                    trends.update(gap, values[index], angle)
                rows.append((trends.rate, trends.variance))
        rate, variance = np.reshape(np.transpose(rows), (2, len(readings), len(self.names)))
        columns["rate"] = rate * self._seconds
        columns["rate_std"] = np.sqrt(variance) * self._seconds

    def dump(self, own: KeyRates) -> Plain:
        return own.time, [(name, as_plain(trends)) for name, trends in own.trends.items()]

    def load(self, saved: Plain) -> KeyRates:
        own, wanted = KeyRates(saved[0]), {name for _, name, _ in self._channels}
        for name, plain in saved[1]:
            if name in wanted:
                fill_from(own.trends.setdefault(name, Trends()), plain)
        return own
