"""A forecast is what a copy of the filter estimates when no more readings come."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear import snapshots
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.results import Path


def forecast_path(kf: LinearFilter, gaps: Floats, inputs: Floats | None) -> Path:
    compiled = kf.compiled
    ahead = LinearFilter(compiled)
    snapshots.load(ahead, compiled, snapshots.dump(kf))
    run = filter_block(ahead, np.full((len(gaps), compiled.k), np.nan), gaps=gaps, inputs=inputs)
    return Path(run.mean, run.covariance)
