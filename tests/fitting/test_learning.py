import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamkf import Filter
from streamkf.stream import learning_channel, learning_worker
from streamkf.stream.engine import Engine
from streamkf.stream.settings import Settings
from tests.fitting.feeds import assert_same, block, gathered, learned, noisy_walk, rms
from tools.check_fitting import hurricane
from tools.fitting_cases import MIXTURES


def mixed_feed(irregular):
    """Two keys of two channels, with holes, a spike and a change of noise."""
    random = np.random.default_rng(5)
    values = np.column_stack([noisy_walk(400, 1)[0], noisy_walk(400, 2)[0]])
    values[random.random(values.shape) < 0.1] = np.nan
    values[150, 0] = 99
    values[250:, 1] += 20 * random.normal(size=150)
    times = random.exponential(5, 400).cumsum() if irregular else np.arange(400) // 2 * 60
    return block(values, times, ["a", "b"] * 200, ("level", "flow"))


@settings(max_examples=5)
@given(st.lists(st.integers(1, 399), min_size=1, max_size=60), st.booleans())
def test_the_cut_of_the_blocks_changes_nothing(cuts, irregular):
    feed = mixed_feed(irregular)
    whole = learned(feed)
    assert whole.fits
    assert_same(learned(feed, cuts), whole)


@pytest.mark.parametrize("irregular", [False, True])
def test_a_new_engine_every_few_rows_gives_the_numbers_of_an_unbroken_one(irregular):
    feed, saved, out = mixed_feed(irregular), {}, []
    for start in range(0, len(feed), 13):
        engine = Engine(None, Settings(), recall=saved.get)
        out += engine.process(feed.take(slice(start, start + 13)))
        saved |= engine.checkpoints()
    assert_same(gathered(out), learned(feed))


def test_a_version_1_checkpoint_goes_on():
    readings, level = noisy_walk(300)
    saved = Path(__file__).with_name("learned-v1.checkpoint").read_bytes()  # at row 135, in a fit
    engine = Engine(None, Settings(), recall=lambda _: saved)
    (out,) = engine.process(block(readings).take(slice(135, None)))
    assert out.seq[0] == 135
    assert set(gathered([out]).status) == {"ok"}
    assert rms(out.estimate[:, 0] - level[135:]) < 0.65
    unbroken = learned(block(readings)).estimate[135:]
    np.testing.assert_allclose(out.estimate[:, 0], unbroken, atol=1e-6)


def test_estimates_use_only_the_past():
    readings, _ = noisy_walk(300)
    changed = np.append(readings[:140], 5 - 3 * readings[140:])
    one, other = learned(block(readings)), learned(block(changed))
    np.testing.assert_array_equal(one.estimate[:140], other.estimate[:140])


def test_it_publishes_from_the_first_reading_and_ends_near_the_true_filter():
    mixture = MIXTURES["slow drift, alternating noise"]
    readings, signal = mixture.draw(2500, seed=0)
    run = learned(block(readings))
    assert set(run.status[:48]) == {"warmup"}
    assert "warmup" not in run.status[48:]
    np.testing.assert_array_equal(run.estimate[:48], readings[:48])
    ideal = Filter(mixture.model()).run(readings).mean[1100:, 0]
    errors = (run.estimate - signal)[1100:]
    assert rms(errors) < 1.07 * rms(ideal - signal[1100:])
    assert 0.9 < np.mean(np.abs(errors) < 1.96 * run.std[1100:]) < 0.98


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_change_of_noise_brings_a_new_model(factor):
    readings, level = noisy_walk(1900, drift=0.02)
    readings[1400:] = (level + factor * (readings - level))[1400:]
    run = learned(block(readings))
    assert any(1400 < seq < 1550 for seq in run.fits)
    assert 0.6 < run.nis[1600:].mean() < 1.6


def test_a_sensor_that_was_stuck_for_long_is_soon_followed_again():
    readings, _ = noisy_walk(2400)
    readings[300:2000] = readings[300] + 0.001 * (np.arange(1700) % 3)
    run = learned(block(readings))
    assert np.mean(run.status[2100:] == "ok") > 0.97


def test_the_gate_hides_a_lone_spike_but_follows_a_step():
    readings, level = noisy_walk(400, drift=0.05)
    readings[200] += 50
    readings[300:] += 50
    run = learned(block(readings))
    assert run.status[[200, 201, 300, 301]].tolist() == ["outlier", "ok", "outlier", "reset"]
    assert abs(run.estimate[200] - level[200]) < 1
    assert np.abs(run.estimate - readings)[301:].max() < 5
    assert "outlier" not in learned(block(readings), gate=0).status


def test_the_estimate_rides_out_the_hurricane(shared):
    ((text, holds),) = hurricane(shared / "data")
    assert holds, text


def test_a_wind_about_north_never_blows_from_the_south():
    readings = (8 * np.random.default_rng(0).normal(size=300)) % 360
    run = learned(block(readings, channels=("wind_direction",)))
    assert ((run.estimate >= 0) & (run.estimate < 360)).all()
    assert np.abs((run.estimate[60:] + 180) % 360 - 180).max() < 15


@pytest.mark.parametrize("irregular", [False, True])
def test_rare_whole_steps_are_followed(irregular):
    random = np.random.default_rng(0)
    readings = 20.0 + np.arange(600) // 90
    readings[10] += 1
    run = learned(block(readings, random.uniform(1, 9, 600).cumsum() if irregular else None))
    assert np.mean(np.abs(run.estimate - readings) > 0.5) < 0.04


def test_a_sensor_that_sends_on_change_is_tracked_through_its_silences():
    seconds = np.arange(200_000.0)
    level = 20 + 3 * np.sin(seconds / 9000) + noisy_walk(len(seconds), drift=0.004)[1]
    polled = (level + 0.03 * np.random.default_rng(1).normal(size=len(level))).round(1)[::37]
    sent = np.flatnonzero(np.diff(polled, prepend=0))
    run = learned(block(polled[sent], seconds[::37][sent]))
    errors = (run.estimate - level[::37][sent])[100:]
    assert rms(errors) < rms((polled - level[::37])[sent][100:])
    assert np.mean(np.abs(errors) < 1.96 * run.std[100:]) > 0.85


def test_a_constant_sensor_leaves_warm_up_and_learns_once_it_moves():
    readings = np.append(np.full(200, 3.5), 3.5 + noisy_walk(200)[0])
    run = learned(block(readings))
    assert set(run.status[40:200]) == {"ok"}
    assert (run.estimate[:200] == 3.5).all()
    assert 200 < run.fits[0] < 250


def test_a_key_s_state_does_not_grow():
    engine, sizes = Engine(None, Settings(), recall=lambda _: None), []
    feed = block(noisy_walk(20_000)[0])
    for start in range(0, len(feed), 500):
        engine.process(feed.take(slice(start, start + 500)))
        sizes.append(len(engine.checkpoints()["gauge"]))
    assert max(sizes) < 12_000
    assert np.median(sizes) < 4000


def test_a_live_feed_goes_on_while_a_fit_is_late(monkeypatch):
    release, finished, learn = threading.Event(), threading.Event(), learning_channel.learn

    def slow(*arguments):
        assert release.wait(30)
        return learn(*arguments)

    monkeypatch.setattr(learning_channel, "learn", slow)
    monkeypatch.setattr(learning_worker, "LONGEST_WAIT", -np.inf)
    # The sensor's clock is slower than this machine, as that of a live one is.
    feed = block(noisy_walk(140)[0], np.arange(140) * 1e-7)
    engine = Engine(None, Settings(live=True))
    try:
        assert set(gathered(engine.process(feed.take(slice(100)))).status) == {"warmup"}
    finally:
        release.set()
    learning_worker.Pending(finished.set, background=True)
    assert finished.wait(30)
    assert gathered(engine.process(feed.take(slice(100, None)))).status[-1] == "ok"


def test_a_replay_into_a_live_run_waits_for_each_fit(monkeypatch):
    monkeypatch.setattr(learning_worker, "LONGEST_WAIT", -np.inf)
    feed = mixed_feed(irregular=False)
    assert_same(learned(feed, live=True), learned(feed))
