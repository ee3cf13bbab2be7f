"""A forecast is what a copy of the filter estimates when no more readings come."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters import snapshots
from streamkf.filters.blocks import filter_block
from streamkf.filters.core import Core
from streamkf.filters.guards import Unguarded
from streamkf.filters.results import Path, Run


def forecast_path(core: Core, gaps: Floats, inputs: Floats | None) -> Path:
    plan = core.plan
    ahead = Core(plan, Unguarded(plan.k))
    snapshots.load(ahead, plan, snapshots.dump(core))
    run = Run(*filter_block(ahead, np.full((len(gaps), plan.k), np.nan), gaps=gaps, inputs=inputs))
    return Path(run.mean, run.covariance)
