"""The extended and the unscented filter, against the exact filter and against filterpy."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import streamkf
from streamkf import CheckpointError, DivergenceError, Filter, ModelError, NonlinearModel
from streamkf.errors import UsageError
from tests import zoo
from tests.filters.test_contract import FIELDS, assert_identical
from tests.nonlinear.twins import STORED, thermistor, twin_of
from tools import tracking

both = pytest.mark.parametrize("method", ["ekf", "ukf"])


def assert_close(ours, exact, fields=FIELDS, tolerance=1e-6):
    for name in fields:
        if name == "status":
            assert_array_equal(ours.status, exact.status)
        else:
            found, expected = getattr(ours, name), getattr(exact, name)
            assert_allclose(found, expected, rtol=tolerance, atol=tolerance, err_msg=name)


@both
@pytest.mark.parametrize("kind", [zoo.state_space, zoo.controlled])
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), jacobians=st.booleans())
def test_on_a_linear_model_it_is_the_exact_filter(method, kind, seed, jacobians):
    """With holes, gaps, readings of one instant, sigmas and inputs."""
    random = np.random.default_rng(seed)
    linear, model = twin_of(kind(random), period=60, jacobians=jacobians)
    readings, more = zoo.record(linear, 20, seed)
    more = zoo.first(more, 20) | {"sigmas": random.uniform(0.5, 2, 20)}
    more["times"] = 60 * random.choice([0, 1, 1, 1, 4], 20).cumsum()
    exact, live = Filter(linear), Filter(model, method)
    assert_close(live.run(readings, **more), exact.run(readings, **more))
    inputs = random.normal(size=(5, len(model.inputs))) if model.inputs else None
    paths = ("mean", "covariance")
    assert_close(live.forecast(5, inputs=inputs), exact.forecast(5, inputs=inputs), paths)
    smoothed = streamkf.smooth(model, readings, method=method, **more)
    assert_close(smoothed, streamkf.smooth(linear, readings, **more), paths, 1e-5)


@both
@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e5)])
def test_results_do_not_depend_on_units_or_offset(method, unit, offset):
    def filtered(unit, offset):
        scale = np.array([unit, 1, 1 / unit])
        model = problem.model(
            jacobians=False,
            transition=lambda x: problem.move @ ((x - offset) / scale) * scale + offset,
            observation=lambda x: problem.sensor((x - offset) / scale),
            process_noise=problem.process_noise * np.outer(scale, scale),
            initial_mean=problem.start * scale + offset,
            initial_covariance=problem.spread * np.outer(scale, scale),
        )
        paths = Filter(model, method).run(readings), streamkf.smooth(model, readings, method=method)
        return [((path.mean - offset) / scale, path.std / scale) for path in paths]

    problem = tracking.slant_range()
    readings, _ = problem.record(40)
    assert_allclose(filtered(unit, offset), filtered(1.0, 0.0), rtol=1e-5)


@both
@pytest.mark.parametrize("problem", [tracking.slant_range(), tracking.bearings_only()])
@pytest.mark.parametrize("jacobians", [True, False])
def test_it_agrees_with_filterpy(method, problem, jacobians):
    readings, _ = problem.record(150)
    run = Filter(problem.model(jacobians=jacobians), method).run(readings)
    tolerance = 1e-7 if jacobians or method == "ukf" else 1e-4
    assert_allclose(run.mean, problem.filterpy_means(method, readings), rtol=0, atol=tolerance)
    if problem.angles:  # it has crossed north
        assert readings[:20].min() > 300 and readings[-20:].max() < 60


def test_the_unscented_filter_has_the_true_moments_of_a_square():
    """If x is normal (m, P), x² has the mean m² + P and the variance 4 m² P + 2 P²."""
    square = thermistor(transition=np.square, process_noise=0, initial_mean=3, initial_covariance=2)
    estimate = Filter(square, "ukf").update(None)
    assert (estimate.forecast[0], estimate.forecast_covariance[0, 0]) == pytest.approx((11, 80))


@both
def test_a_heading_goes_round(method):
    compass = thermistor(
        transition=lambda x, u: (x + u) % 360,
        observation=lambda x: x,
        inputs=["turn"],
        angles=["value", "x"],
        measurement_noise=4,
        initial_mean=350,
    )
    headings = 350 + 7.0 * np.arange(120)
    readings = (headings + np.random.default_rng(0).normal(0, 2, 120)) % 360
    more = {"inputs": np.full(120, 7.0)}
    run = Filter(compass, method).run(readings, **more)
    for means in (run.mean, streamkf.smooth(compass, readings, method=method, **more).mean):
        assert means.min() >= 0 and means.max() < 360
        assert np.abs((means[:, 0] - headings + 180) % 360 - 180).max() < 3
    assert run.nis.max() < 15


@both
def test_run_equals_update_and_a_restored_filter_goes_on(method):
    model = thermistor(period=10)
    random = np.random.default_rng(0)
    readings = np.where(random.random(60) < 0.2, np.nan, random.normal(10, 0.1, 60))
    readings[30:] += 3 * (np.arange(30) % 11 < 7)  # the gate and the watchdog have work
    times = 10 * random.integers(1, 3, 60).cumsum() + random.uniform(-3, 3, 60)
    whole, live = Filter(model, method, gate=0.999), Filter(model, method, gate=0.999)
    run = whole.run(readings, times=times)
    for row, (reading, time) in enumerate(zip(readings, times, strict=True)):
        live = Filter.restore(thermistor(period=10), live.save())
        estimate = live.update(reading, time=time)
        for field in FIELDS:
            assert_array_equal(getattr(estimate, field), getattr(run, field)[row], err_msg=field)
    assert {"outlier", "reset"} <= {*run.status}
    assert (live.method, live.steady, live.save()) == (method, False, whole.save())
    assert_identical(pickle.loads(pickle.dumps(live)).run([10.0]), whole.run([10.0]))


def test_the_stored_specimen_goes_on():
    """An unscented filter, which has had the first three of these readings."""
    later = Filter.restore(thermistor(), STORED.read_bytes()).update(9.5)
    assert later.mean == pytest.approx(Filter(thermistor()).run([10, 9.9, 9.7, 9.5]).mean[-1])


@pytest.mark.parametrize("change", [{"observation": np.sqrt}, {"process_noise": 2}])
def test_a_checkpoint_of_another_model_is_refused(change):
    with pytest.raises(CheckpointError, match="another model"):
        Filter.restore(thermistor(**change), Filter(thermistor()).save())


@both
def test_the_gate_and_the_watchdog_say_what_the_exact_filters_do(method):
    linear, model = twin_of(zoo.state_space(np.random.default_rng(4)))  # of three channels
    readings, _ = zoo.record(linear, 900, missing=0.1)
    readings[50] += 1e3
    readings[150:200, 1] *= 4
    for gate in (None, 1 - 1e-15):
        ours, theirs = [], []
        run = Filter(model, method, gate=gate, on_event=ours.append).run(
            readings[: 100 if gate else None]
        )
        assert_close(
            run, Filter(linear, gate=gate, on_event=theirs.append).run(readings[: len(run)])
        )
        assert ours == theirs
        kinds = {event.kind.value for event in ours}
        assert "outlier" in run.status if gate else {"surprise", "nis_high", "cleared"} <= kinds


@both
def test_a_level_that_stays_outside_the_gate_is_followed(method):
    events = []
    live = Filter(thermistor(initial_covariance=1), method, gate=0.999, on_event=events.append)
    run = live.run([10.0] * 30 + [5.0] * 20)
    assert run.status[30:35].tolist() == ["outlier"] * 4 + ["reset"]
    assert (run.status[40:] == "ok").all()
    assert abs(run.innovation[-1, 0]) < 0.01
    assert "reset" in [event.kind.value for event in events]


@both
def test_a_filter_that_diverges_starts_afresh_or_stops(method):
    model, events = thermistor(transition=lambda x: 1e20 * x, initial_mean=0), []
    assert "reset" in Filter(model, method, on_event=events.append).run([None] * 9).status
    assert events[0].kind.value == "diverged"
    with pytest.raises(DivergenceError, match="no longer finite"):
        Filter(model, method, on_divergence="stop").run([None] * 9)
    after_years = Filter(thermistor(period=1), method).run([10.0, 10.0], times=[0, 1e8])
    assert after_years.status[1] == "reset"


def raises(x):
    return 1 / 0


FAULTS = {
    "raised ZeroDivisionError": raises,
    "returned NaN": lambda x: np.nan,
    "returned infinity": lambda x: np.inf,
    r"returned shape \(2,\)": lambda x: [1.0, 2.0],
    "returned None": lambda x: None,
    "returned 'warm'": lambda x: "warm",
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("method", "argument"),
    [
        *((method, name) for method in ("ekf", "ukf") for name in ("transition", "observation")),
        *(("ekf", f"{name}_jacobian") for name in ("transition", "observation")),
    ],
)
def test_a_function_that_fails_is_named_and_changes_nothing(fault, method, argument):
    calls_left = [10**9]

    def fragile(x):
        calls_left[0] -= 1
        return x if calls_left[0] >= 0 else FAULTS[fault](x)

    model = thermistor(**{argument: fragile}, initial_mean=1, period=1)
    live, unbroken = Filter(model, method, gate=0.99), Filter(model, method, gate=0.99)
    for each in (live, unbroken):
        each.update(2.0, time=0)
    before, message = live.save(), f"{argument} function, fragile, {fault}.* at x = "
    calls_left[0] = 0
    with pytest.raises(ModelError, match=message):
        live.update(2.1, time=5)
    calls_left[0] = 7
    with pytest.raises(ModelError, match=message):
        live.run([2.1] * 20)
    assert live.save() == before
    calls_left[0] = 10**9
    assert_identical(live.run([2.1], times=[1]), unbroken.run([2.1], times=[1]))


@both
def test_a_function_may_change_its_argument_and_reuse_its_result(method):
    kept = np.empty(1)

    def in_place(x):
        x *= 0.9
        kept[:] = x
        return kept

    plain = thermistor(transition=lambda x: 0.9 * x)
    runs = (
        Filter(model, method).run([10.0] * 5) for model in (thermistor(transition=in_place), plain)
    )
    assert_identical(*runs)


def test_what_cannot_be_done_is_refused_in_words(tmp_path):
    with pytest.raises(ModelError, match="never runs code"):
        streamkf.save_model(thermistor(), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())
    (tmp_path / "model.toml").write_text('kind = "nonlinear"\ntransition = "os.abort"')
    with pytest.raises(ModelError, match="unknown kind"):
        streamkf.load_model(tmp_path / "model.toml")
    with pytest.raises(UsageError, match="ekf or ukf"):
        Filter(thermistor(), "sqrt")
    with pytest.raises(ModelError, match="must be a function"):
        thermistor(observation=[[1.0]])
    with pytest.raises(ModelError, match="process_noise"):
        thermistor(process_noise=np.eye(2))
    with pytest.raises(ModelError, match="NonlinearModel takes functions"):
        zoo.random_walk(observation=np.exp)


@both
def test_a_linear_model_takes_the_methods_too(method):
    model = zoo.random_walk()
    assert_identical(Filter(model, method).run([1.0, 2.0]), Filter(model).run([1.0, 2.0]))
    assert isinstance(thermistor(), NonlinearModel) and isinstance(Filter(thermistor()), Filter)
