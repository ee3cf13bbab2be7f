"""A block of rows on its way through the filters of one model."""

import numpy as np

from streamkf.filters.arguments import row_scales
from streamkf.filters.estimator import Observations
from streamkf.filters.linear.arithmetic.compiled_model import CompiledModel
from streamkf.filters.linear.keyed_steps import KeyedSteps
from streamkf.filters.linear.passage import SignalPassage
from streamkf.filters.linear.reading_forecast import ReadingForecast
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.rules import Watches

_NO_INPUTS = np.empty(0)


class KeyedBlock:
    """With an `interval`, each row also gets its horizon, `ahead`, and its two `bounds`.
    With a `passage`, it gets its `alerts`."""

    def __init__(
        self,
        compiled: CompiledModel,
        filters: list[LinearFilter],
        observations: Observations,
        interval: ReadingForecast | None,
        passage: SignalPassage | None,
        watches: Watches,
    ) -> None:
        self._compiled, self._filters, self._interval = compiled, filters, interval
        self.observations, self.steps = observations, KeyedSteps(compiled, len(filters))
        self._scales = row_scales(compiled.system, observations.sigmas, observations.dilutions)
        self._inputs = inputs = observations.inputs
        if inputs is not None and inputs.shape[1] > compiled.m:  # the rest are future inputs
            self._inputs = inputs[:, : compiled.m].copy()
        if interval:
            self.ahead = np.empty(len(filters))
            self.bounds = np.empty((2, len(filters), compiled.k))
        self._passage, self._watches = passage, watches
        if passage:
            self.alerts = np.full((len(filters), len(watches.rules)), np.nan)

    def take(self, stop: int) -> None:
        """Filter the rows from the first that is not done, up to `stop`."""
        if not (self._interval or self._passage):
            self._fill(stop)
            return
        keys, every_input = self.observations.keys, self.observations.inputs
        for row in range(self.steps.done, stop):
            self._fill(row + 1)
            kf = self._filters[row]
            inputs = self.steps.inputs[row] if self._compiled.m else _NO_INPUTS
            if self._interval:
                scale = 1.0 if self._scales is None else float(self._scales[row])
                self.ahead[row] = ahead = self._compiled.ahead(kf.last_gap)
                self.bounds[:, row] = self._interval(kf, ahead, scale, inputs)
            if self._passage:
                given = _NO_INPUTS if every_input is None else every_input[row, len(inputs) :]
                for watch in self._watches.of(keys[row]):
                    self.alerts[row, watch.column] = self._passage.chance(watch, kf, inputs, given)

    def _fill(self, stop: int) -> None:
        values, gaps = self.observations[:2]
        self.steps.fill(
            self._compiled, self._filters, values, gaps, self._inputs, self._scales, stop
        )
