import numpy as np
import pytest
from scipy.signal import lfilter

import streamkf
from streamkf import (
    ARModel,
    ARProcess,
    DivergenceError,
    EventKind,
    Filter,
    Phase,
    StateSpaceModel,
    VARMAModel,
)
from streamkf.filters.linear.report import examine
from tests import zoo
from tests.oracle import assert_agrees
from tools import papers


def watched(model, readings, method="ud", **options):
    events = []
    return Filter(model, method, on_event=events.append, **options).run(readings), events


def kinds(events):
    return [event.kind for event in events]


def draws(model, steps, seed):
    """The signal and the noise of a scalar `ar` model, quicker than `simulate` makes them."""
    random = np.random.default_rng(seed)
    return (
        lfilter(
            [part.innovation.item() ** 0.5],
            [1, *-part.coefficients.ravel()],
            random.normal(size=steps + 500),
        )[500:]
        for part in (model.signal, model.noise)
    )


def two_states(second_root, second_noise=1.0, unit=1.0):
    return StateSpaceModel(
        transition=np.diag([0.5, second_root]),
        observation=[[1, 0]],
        process_noise=np.diag([1, second_noise * unit**2]),
        measurement_noise=1,
        initial_mean=[0, 0],
        initial_covariance=np.diag([1, unit**2]),
        states=["seen", "hidden"],
    )


@pytest.mark.parametrize("response", ["fallback", "reset"])
def test_the_diverging_window_never_publishes_twice_the_signals_std(response):
    model = papers.window_diverges()
    readings = streamkf.simulate(model, 2000).readings
    run, events = watched(model, readings, "window", on_divergence=response)
    assert max(run.std.max(), run.forecast_std.max()) <= 2 * 10.87**0.5
    assert events[0].kind == EventKind.DIVERGED
    assert run.status[events[0].seq] == "reset"
    assert kinds(events).count(EventKind.DIVERGED) <= (1 if response == "fallback" else 10)
    if response == "fallback":
        exact, after = Filter(model).run(readings), slice(events[0].seq, None)
        assert_agrees(
            run.mean[after], run.covariance[after], (exact.mean[after], exact.covariance[after])
        )


def test_told_to_stop_it_raises_and_keeps_its_last_good_state():
    model, events = papers.window_diverges(), []
    live = Filter(model, "window", on_divergence="stop", on_event=events.append)
    with pytest.raises(DivergenceError, match="twice the signal"):
        live.run(streamkf.simulate(model, 50).readings)
    assert kinds(events) == [EventKind.DIVERGED]
    assert live.cross_covariances[0].item() < 4 * 10.87


def test_the_standard_form_falls_back_where_it_would_give_nan():
    model = papers.ill_conditioned(1e-9)
    readings = streamkf.simulate(model, 300).readings
    run, events = watched(model, readings, "standard")
    assert kinds(events) == [EventKind.DIVERGED]
    np.testing.assert_array_equal(run.mean, Filter(model).run(readings).mean)


@pytest.mark.parametrize("root", [1.0, 1.05, 30.0, 1e20])
@pytest.mark.parametrize("unit", [1e-6, 1.0])
def test_a_hidden_mode_that_grows_trips_it(root, unit):
    model = two_states(root, unit=unit)
    run, events = watched(model, np.random.default_rng(0).normal(size=1000))
    assert EventKind.DIVERGED in kinds(events)
    assert np.isfinite([run.mean, run.std, run.forecast, run.forecast_std]).all()
    assert "'hidden'" in examine(model)["problem"]


def test_a_function_of_the_step_that_goes_blind_trips_it():
    phase = Phase(
        coefficients=[1.1], innovation=1, observation=lambda t: float(t < 50), measurement_noise=1
    )
    _, events = watched(VARMAModel([phase]), np.random.default_rng(0).normal(size=300))
    assert EventKind.DIVERGED in kinds(events)


@pytest.mark.parametrize(
    "model",
    [
        two_states(0.9999),
        two_states(1.0, second_noise=0.0),
        zoo.random_walk(step=1e-4, initial_covariance=0),
        zoo.random_walk(transition=1.001),
    ],
)
def test_a_slow_model_or_a_long_gap_is_not_divergence(model):
    readings = streamkf.simulate(model, 5000).readings
    readings[1000:4000] = np.nan
    assert watched(model, readings)[1] == []
    assert examine(model)["detectable"]


def test_an_unstable_model_that_overflows_in_a_gap_starts_from_the_next_reading():
    live = Filter(zoo.random_walk(transition=1.5, period=1))
    live.update(1.0, time=0.0)
    estimate = live.update(7.0, time=1e6)
    assert (estimate.status, estimate.mean.item(), estimate.std.item()) == ("reset", 7, 1)


def test_a_right_model_raises_under_one_alarm_in_a_million_readings():
    signal, noise = draws(zoo.gauge(), 5_000_000, 0)
    _, events = watched(zoo.gauge(), signal + noise)
    assert len([event for event in events if event.kind != EventKind.CLEARED]) < 5


@pytest.mark.parametrize("gate", [None, 0.999])
@pytest.mark.parametrize("model", [zoo.gauge(), papers.mild()])
def test_thrice_the_noise_is_caught_within_200_readings_and_then_cleared(model, gate):
    for seed in range(10):
        readings, truth = streamkf.simulate(model, 2200, seed)
        readings[300:1000] += 2 * (readings - truth)[300:1000]
        events = [e for e in watched(model, readings, gate=gate)[1] if e.kind != EventKind.RESET]
        assert kinds(events) == [EventKind.NIS_HIGH, EventKind.CLEARED]
        assert 300 <= events[0].seq < 500
        assert events[1].seq > 1000
        assert "streamkf fit" in events[0].message


def test_too_little_noise_gets_one_warning():
    signal, noise = draws(zoo.gauge(), 3000, 1)
    assert kinds(watched(zoo.gauge(), 0.3 * (signal + noise))[1]) == [EventKind.NIS_LOW]


@pytest.mark.parametrize("memory", [0.7, -0.7])
def test_correlated_innovations_of_the_right_size_get_one_warning(memory):
    real = ARModel(ARProcess([memory], 1 - memory**2), ARProcess([], 1e-6))
    white = ARModel(ARProcess([], 0.5), ARProcess([], 0.5))
    assert kinds(watched(white, sum(draws(real, 3000, 2)))[1]) == [EventKind.CORRELATED]


def test_events_are_logged(caplog):
    Filter(zoo.gauge()).run(np.zeros(100))
    assert [record.kind for record in caplog.records] == ["nis_low"]


LEVELS = [
    zoo.random_walk(0.01, 0.02, initial_covariance=1e8),
    ARModel(ARProcess([], 1e-4), ARProcess([0.5], 4e-4), differences=1),
    ARModel(ARProcess([0.999], 1e-5), ARProcess([0.5], 4e-4), mean=1.0),
    streamkf.KinematicModel(process_noise=1e-6, noise=streamkf.SensorNoise(0.02, 5, 0.01)),
]


@pytest.mark.parametrize("method", ["ud", "sqrt", "standard"])
@pytest.mark.parametrize("model", LEVELS)
def test_the_gate_follows_a_real_change_within_ten_readings_again_and_again(model, method):
    truth = np.repeat([4000.0, 20, 1, 3, 1], [1, 60, 60, 60, 60])
    readings = truth + np.random.default_rng(0).normal(0, 0.01, len(truth))
    run, _ = watched(model, readings, method, gate=0.999)
    for change in (1, 61, 121, 181):
        assert "reset" in run.status[change : change + 10]
        assert np.abs(run.mean[:, 0] - truth)[change + 10 : change + 60].max() < 0.3


def test_the_gate_is_off_by_default():
    assert set(Filter(zoo.gauge()).run([0, 0, 50, 0]).status) == {"ok"}


def test_a_spike_in_slowly_wandering_noise_is_an_outlier():
    model = ARModel(ARProcess([0.9], 0.01), ARProcess([0.999], 25 * (1 - 0.999**2)))
    readings = streamkf.simulate(model, 300).readings
    spiked, holed = readings.copy(), readings.copy()
    spiked[150] += 15
    holed[150] = np.nan
    run, events = watched(model, spiked, gate=0.9999)
    assert np.flatnonzero(run.status != "ok").tolist() == [150]
    assert (run.status[150], events) == ("outlier", [])
    assert run.nis[150] > 1000
    np.testing.assert_array_equal(run.mean, Filter(model).run(holed).mean)


def test_the_gate_passes_the_share_that_it_is_asked_to():
    run, _ = watched(papers.mild(), streamkf.simulate(papers.mild(), 20_000).readings, gate=0.999)
    assert 0.0004 < np.mean(run.status == "outlier") < 0.003


@pytest.mark.parametrize(
    "options", [{"gate": 3}, {"gate": 0.001}, {"on_divergence": "x"}, {"method": "x"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(streamkf.StreamkfError, match=str(*options.values())):
        Filter(zoo.gauge(), **options)
