"""A block of rows on its way through the filters of one model."""

import numpy as np

from streamkf.filters.arguments import row_scales
from streamkf.filters.core import Core
from streamkf.filters.estimator import Observations
from streamkf.filters.linear.reading_forecast import ReadingForecast
from streamkf.filters.linear.steps import Steps
from streamkf.filters.plan import Plan

_NO_INPUTS = np.empty(0)


class Block:
    """With an `interval`, each row also gets its horizon, `ahead`, and its two `bounds`."""

    def __init__(
        self,
        plan: Plan,
        cores: list[Core],
        observations: Observations,
        interval: ReadingForecast | None,
    ) -> None:
        self._plan, self._cores, self._interval = plan, cores, interval
        self.observations, self.steps = observations, Steps(plan, len(cores))
        self._scales = row_scales(plan.system, observations.sigmas, observations.dilutions)
        self._inputs = inputs = observations.inputs
        if inputs is not None and inputs.shape[1] > plan.m:  # the rest are future inputs
            self._inputs = inputs[:, : plan.m].copy()
        if interval:
            self.ahead, self.bounds = np.empty(len(cores)), np.empty((2, len(cores), plan.k))

    def take(self, stop: int) -> None:
        """Filter the rows from the first that is not done, up to `stop`."""
        if self._interval is None:
            self._fill(stop)
            return
        for row in range(self.steps.done, stop):
            self._fill(row + 1)
            core = self._cores[row]
            scale = 1.0 if self._scales is None else float(self._scales[row])
            inputs = self.steps.inputs[row] if self._plan.m else _NO_INPUTS
            self.ahead[row] = ahead = self._plan.ahead(core.last_gap)
            self.bounds[:, row] = self._interval(core, ahead, scale, inputs)

    def _fill(self, stop: int) -> None:
        values, gaps = self.observations[:2]
        self.steps.fill(self._plan, self._cores, values, gaps, self._inputs, self._scales, stop)
