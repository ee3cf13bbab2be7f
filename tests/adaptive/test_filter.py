"""`AdaptiveFilter` as a program uses it."""

import pickle
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import AdaptiveFilter, CheckpointError, Filter
from tests.adaptive.signals import (
    DAY,
    FIELDS,
    TIDE,
    eventful,
    filtered,
    noise,
    rms,
    swell,
    walk,
    wave,
)


def test_update_run_and_a_stream_give_the_same_numbers():
    readings, times = eventful()
    times += 1.7e9 + 0.1
    options = {"horizon": "3h", "range": "-9:100", "smoothing": 2}
    whole, live = filtered(readings, times, **options), AdaptiveFilter(["level"], **options)
    each = [live.update({"level": y}, time=t) for y, t in zip(readings, times, strict=True)]
    feed = ({"time": t, "level": y} for y, t in zip(readings, times, strict=True))
    records = list(streamkf.filter_stream(feed, **options))
    for name in FIELDS:
        assert_array_equal([getattr(one, name)[0] for one in each], getattr(whole, name))
        written = [record["estimate" if name == "mean" else name]["level"] for record in records]
        assert_array_equal([np.nan if x is None else x for x in written], getattr(whole, name))
    assert [one.status for one in each] == [r["status"] for r in records] == list(whole.status)


def test_it_takes_a_data_frame_by_name_and_keeps_the_channels_apart():
    frame = pd.DataFrame({"b": 100 * noise(200), "note": "x", "a": walk(200)})
    frame.loc[50, "a"] = None
    run = AdaptiveFilter(["a", "b"]).run(frame, times=pd.date_range("2025", periods=200, freq="h"))
    assert_array_equal(run.mean[:, 1], filtered(frame["b"].to_numpy(), 3600).mean)
    assert (run.status[50], run.flags[50].tolist()) == ("partial", ["missing", "ok"])
    assert_allclose(run.covariance[-1], np.diag(run.std[-1] ** 2))


@settings(max_examples=15)
@given(st.integers(0, 699))
def test_a_restored_filter_goes_on_with_the_very_same_numbers(cut):
    readings, times = eventful()
    options = {"horizon": timedelta(hours=7), "noise": {"level": 0.3}, "interval": 0.8}
    first = filtered(readings[:cut], times[:cut], **options).filter if cut else None
    saved = (first or AdaptiveFilter(["level"], **options)).save()
    later, whole = AdaptiveFilter.restore(saved), filtered(readings, times, **options)
    rest = pickle.loads(pickle.dumps(later)).run(readings[cut:], times=times[cut:])
    for name in FIELDS:
        assert_array_equal(getattr(rest, name)[:, 0], getattr(whole, name)[cut:])


def test_the_stored_specimen_goes_on():
    """Made by `filtered(*(column[:600] for column in eventful()), horizon=6).filter.save()`."""
    saved = (Path(__file__).parents[1] / "stored" / "adaptive-v1.checkpoint").read_bytes()
    readings, times = eventful()
    later = AdaptiveFilter.restore(saved).run(readings[600:], times=times[600:])
    unbroken = filtered(readings, times, horizon=6)
    assert_array_equal(later.flags[:, 0], unbroken.flags[600:])
    assert_allclose(later.mean[:, 0], unbroken.mean[600:], atol=0.05)
    assert_allclose(later.forecast[:, 0], unbroken.forecast[600:], atol=0.2)


def test_its_state_does_not_grow():
    live, sizes = AdaptiveFilter(horizon=500), set()
    for seed in range(8):
        live.run(noise(3000, seed=seed))
        sizes.add(len(live.save()) // 200)
    assert len(sizes) <= 2
    assert len(live.save()) < 20_000


def test_damage_and_another_kind_of_checkpoint_are_refused():
    saved = filtered(noise(100)).filter.save()
    other = Filter(streamkf.ARModel(streamkf.ARProcess([0.5], 1.0))).save()
    for bad in (saved[:-9], saved[:90] + b"x" + saved[91:], b"", other):
        with pytest.raises(CheckpointError):
            AdaptiveFilter.restore(bad)


def test_forecast_gives_every_step_and_changes_nothing():
    times = 1800.0 * np.arange(1570)
    truth = wave(times, DAY, 3)
    run = filtered((truth + 0.2 * noise(1570))[:1500], times[:1500])
    before, path = run.filter.save(), run.filter.forecast(70)
    assert run.filter.save() == before
    assert (path.mean[0, 0], path.std[0, 0]) == (run.forecast[-1], run.forecast_std[-1])
    assert rms(path.mean[:, 0] - truth[1500:]) < 0.25
    assert 0.15 < path.std.min() < path.std.max() < 1


def test_forecast_before_there_is_anything_to_go_on():
    live = AdaptiveFilter()
    assert np.isnan(live.forecast(2).mean).all()
    live.run([1.0, 1.5])
    assert live.forecast(3).mean.ravel().tolist() == [1.5] * 3
    assert (np.diff(live.forecast(3).std.ravel()) > 0).all()
    assert (live.model, live.describe()) == (None, "value: still warming up")


@pytest.mark.parametrize(
    "signal",
    [
        lambda t: walk(len(t)),
        lambda t: 2 * swell(len(t)),
        lambda t: wave(t, TIDE, 3) + walk(len(t), 0.02),
        lambda t: wave(t, DAY, 3) + walk(len(t)),
        lambda t: 0.05 * noise(len(t), 0.9, seed=4).cumsum(),
    ],
)
def test_the_model_that_it_exports_filters_about_as_well(signal, tmp_path):
    times = 900.0 * np.arange(3000)
    truth = signal(times)
    readings = truth + 0.5 * noise(3000)
    run = filtered(readings, times)
    streamkf.save_model(run.filter.model, tmp_path / "learned.toml")
    model = streamkf.load_model(tmp_path / "learned.toml")
    assert (model.kind, model.period, model.channels) == ("ar", 900, ("level",))
    given = Filter(model).run(readings).mean[:, 0]
    assert rms((given - truth)[1000:]) < 1.3 * rms((run.mean - truth)[1000:])


def test_smoothing_makes_it_calmer_or_lets_it_follow():
    readings = walk(1000) + 0.3 * noise(1000)
    runs = [filtered(readings, smoothing=x) for x in (0, 0.5, 1, 10)]
    assert_array_equal(runs[0].mean, readings)
    assert_array_equal(runs[2].mean, filtered(readings).mean)
    roughness = [rms(np.diff(run.mean[100:])) for run in runs]
    assert roughness == sorted(roughness, reverse=True)
    assert roughness[3] < roughness[2] / 2


def test_a_stated_noise_is_taken_at_its_word():
    readings = walk(1000) + 0.3 * noise(1000)
    none, slight, right, large = (filtered(readings, noise=x) for x in (0, 0.01, 0.3, 3))
    assert_array_equal(none.mean, readings)
    assert right.std[0] == 0.3
    removed = [rms((run.mean - readings)[100:]) for run in (slight, right, large)]
    assert removed[0] < 0.1 < removed[1] < removed[2]
    assert slight.std[-1] < 0.1 < right.std[-1] < 0.3


def test_nothing_leaves_a_stated_range():
    readings = 0.3 + 0.2 * noise(500)
    run, outside = filtered(readings, range=(0, None), horizon=4), readings < 0
    assert_array_equal(run.flags == "range", outside)
    assert set(run.status[outside]) == {"outlier"}
    assert np.nanmin([run.mean, run.forecast, run.forecast_low]) == 0
    assert_array_equal(run.mean, filtered(np.where(outside, np.nan, readings)).mean)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": "6 hours"}, "such as 90s, 15min, 6h or 2d"),
        ({"horizon": 0}, "the horizon is 1 to"),
        ({"interval": 95}, "such as 0.95"),
        ({"range": "5:1"}, "as in --range 0:100"),
        ({"range": {"levle": (0, 1)}}, "level"),
        ({"noise": -1}, "0 or more"),
        ({"gate": 5}, "the gate is the share"),
    ],
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        AdaptiveFilter(["level"], **options)


def test_a_bad_call_leaves_the_filter_as_it_was():
    live = AdaptiveFilter(["a", "b"], horizon="1h")
    with pytest.raises(ValueError, match="need times"):
        live.update([1, 2])
    live.update([1, 2], time=datetime(2025, 1, 1, tzinfo=UTC))
    before = live.save()
    for call in ({"reading": [1, 2, 3]}, {"reading": [1, 2], "time": 5.0}, {"reading": "x"}):
        with pytest.raises(ValueError, match=r"shape|order|numbers"):
            live.update(**call)
    assert live.save() == before


def test_two_threads_lose_no_reading():
    live = AdaptiveFilter()
    threads = [threading.Thread(target=live.run, args=[noise(20_000, seed=i)]) for i in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert "after 40000 readings" in repr(live)
