"""Threads that share a model, or a filter."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamkf import Filter
from tests import zoo


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def test_threads_that_share_a_model_do_not_disturb_each_other():
    model = zoo.ar(np.random.default_rng(3))
    records = [zoo.record(model, 5000, seed, 0.02)[0] for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda readings: Filter(model).run(readings), records))
    for run, readings in zip(runs, records, strict=True):
        assert_array_equal(run.mean, Filter(model).run(readings).mean)


@pytest.mark.parametrize("method", ["ud", "standard"])
def test_threads_that_share_a_filter_take_turns(method):
    """Every reading is the same, so their order is no matter."""
    model = zoo.gauge()
    shared, alone = Filter(model, method), Filter(model, method)

    def work(_):
        for _ in range(40):
            shared.run(np.ones(300), sigmas=np.full(300, 0.2))
            shared.update([1], sigma=0.2)  # both are checked in Python, where threads switch

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    alone.run(np.ones(3 * 40 * 301), sigmas=np.full(3 * 40 * 301, 0.2))
    assert shared.save() == alone.save()


def test_a_checkpoint_taken_during_a_run_is_of_before_it_or_after_it():
    model = zoo.gauge()
    readings, live = zoo.record(model, 300_000, missing=0.1)[0], Filter(model)
    before, seen = live.save(), set()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(live.run, readings)
        while not running.done():
            seen.add(live.save())
    assert len(running.result()) == len(readings)
    assert seen <= {before, live.save()}
