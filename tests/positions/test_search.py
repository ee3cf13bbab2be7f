"""The compiled search, which prunes, against its own plain source with no limit on any cost."""

import importlib.util
import math
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamkf.errors import CheckpointError
from streamkf.filters import checkpoint
from streamkf.filters.estimator import Observations
from streamkf.filters.positions import adaptive
from streamkf.filters.positions.adaptive.estimator import TrackEstimator
from streamkf.filters.settings import Settings
from tests.positions.journeys import eventful, travel

# Each after those that it imports.
MODULES = (
    *("fix", "gaussian", "model", "priors", "velocity", "odometer", "hypothesis", "floors"),
    *("candidates", "beam", "backward", "spacing", "doppler", "track", "fields", "block"),
    "estimator",
)
TOWN = [(15, 12, 80), (10, 0, 0), (15, 2, 200), (20, 25, 170)]
JOURNEYS = {
    "eventful": eventful(),
    "no speeds": travel(TOWN, white=4).readings(),
    "no courses": travel(TOWN, noise=0.3, white=0.05).readings("speeds"),
    "sparse": travel(TOWN * 15, every=20).readings("speeds", "courses"),
    "dense": travel([(3, 0, 0), (3, 4, 10)], every=0.1).readings("speeds", "courses"),
}


@pytest.fixture
def exhaustive(monkeypatch):
    for name in MODULES:
        path = Path(adaptive.__file__).with_name(f"{name}.py")
        spec = importlib.util.spec_from_file_location(f"{adaptive.__name__}.{name}", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        monkeypatch.setattr(adaptive, name, module)
        spec.loader.exec_module(module)
    adaptive.candidates.Candidates.limit = lambda *_: math.inf
    return adaptive.estimator.TrackEstimator(Settings())


def observed(readings):
    gaps = np.diff(readings.times, prepend=readings.times[0])
    return Observations(readings.values, gaps, readings=readings)


def survivors(estimator, readings):
    """After each fix: their levels, colours and events, and their costs."""
    track, (values, gaps, *_), rows = estimator.start(), observed(readings), []
    for row in range(len(readings)):
        own = slice(row, row + 1)
        estimator.run([track], Observations(values[own], gaps[own], readings=readings.take(own)))
        rows += [(s.manoeuvre, s.noise, s.mostly_white, s.event, s.cost) for s in track.survivors]
    return np.array(rows)


@pytest.mark.parametrize("name", JOURNEYS)
def test_pruning_loses_no_survivor(name, exhaustive):
    ours = survivors(TrackEstimator(Settings()), JOURNEYS[name])
    right = survivors(exhaustive, JOURNEYS[name])
    assert_array_equal(ours[:, :4], right[:, :4])
    assert_allclose(ours[:, 4], right[:, 4], rtol=1e-6, atol=1e-6)


def test_a_long_history_is_freed_in_a_small_stack():
    observations, rows = observed(travel([(20_000, 9, 0)]).readings()), []

    def smooth():
        rows.append(TrackEstimator(Settings()).smooth(observations, lambda share: None))

    usual = threading.stack_size(256 * 1024)
    try:
        (thread := threading.Thread(target=smooth)).start()
    finally:
        threading.stack_size(usual)
    thread.join()
    assert len(rows[0].columns["estimate"]) == 20_000


def test_a_stored_level_that_the_model_has_not_is_damage():
    estimator, readings = TrackEstimator(Settings()), travel([(3, 9, 0)]).readings()
    track = estimator.start()
    estimator.run([track] * 3, observed(readings))
    track.survivors[0].noise = 99
    stored = checkpoint.pack("", estimator.dump(track))
    with pytest.raises(CheckpointError, match="level"), checkpoint.unpacked(stored, "") as saved:
        estimator.load(estimator.tag, saved)
