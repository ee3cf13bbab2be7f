"""Results that others computed."""

import json
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf import Filter, StateSpaceModel
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.report import examine
from streamkf.filters.linear.step import LinearFilter
from tests import zoo
from tools import papers, reproduce

every_form = pytest.mark.parametrize("method", ["ud", "sqrt", "standard"])
AR = ["ar-mild", "ar-harsh", "ar-asymmetric", "ar-window-diverges"]
SMOOTHED = [*AR, "scalar", "pairwise", "varma-periodic"]


def reference(shared, name):
    answers = json.loads((shared / "reference" / f"{name}.json").read_text())
    model = streamkf.load_model(shared / "reference" / f"{name}.toml")
    return model, {key: np.array(v, float) for key, v in answers.items() if isinstance(v, list)}


def assert_matches(ours, right, tolerance=1e-8):
    np.testing.assert_allclose(ours, np.reshape(right, np.shape(ours)), rtol=0, atol=tolerance)


@every_form
@pytest.mark.parametrize("name", [*SMOOTHED, "tide"])
def test_reference_estimates(shared, name, method):
    model, right = reference(shared, name)
    run = Filter(model, method, on_divergence="stop").run(right["readings"])
    for field in right.keys() & {"mean", "covariance", "forecast", "forecast_covariance"}:
        assert_matches(getattr(run, field), right[field])


@pytest.mark.parametrize("name", SMOOTHED)
def test_reference_smoothed_and_limit(shared, name):
    model, right = reference(shared, name)
    path = streamkf.smooth(model, right["readings"])
    assert_matches(path.mean, right["smoothed_mean"])
    assert_matches(path.covariance, right["smoothed_covariance"])
    if "limit_covariance" in right:
        assert_matches(examine(model)["steady"]["covariance"], right["limit_covariance"])


@pytest.mark.parametrize("name", AR)
def test_reference_window(shared, name):
    model, right = reference(shared, name)
    # No watchdog, which would not let the diverging recursion run for twelve steps.
    kf = LinearFilter(compile_model(model, "window"))
    run = filter_block(kf, right["readings"][:12])
    assert_matches(run.mean, right["window_mean"])
    assert_matches(run.covariance, right["window_covariance"])


@pytest.mark.parametrize("section", list(reproduce.SECTIONS.values())[:-1])
def test_the_papers_examples(section):
    lines = list(section())
    assert lines
    assert [line for line in lines if not line.agrees] == []


@pytest.mark.slow
# At 1e-8 every step is taken in decimals, and a run takes seconds.
@pytest.mark.parametrize(("delta", "runs"), [(1e-2, 10), (1e-8, 2), (1e-15, 10)])
def test_the_factored_forms_hold_where_the_plain_one_is_caught(delta, runs):
    errors = reproduce.armse(delta, runs)
    assert 0.165 <= errors["ud"] <= 0.180
    assert 0.165 <= errors["sqrt"] <= 0.180
    assert errors["standard"] == (None if delta <= 1e-8 else pytest.approx(errors["ud"]))


@every_form
def test_pykalmans_robot_as_matlab_filtered_it(method):
    from pykalman.datasets import load_robot

    robot = load_robot()
    model = StateSpaceModel(
        transition=robot.transition_matrix,
        observation=robot.observation_matrix,
        process_noise=robot.transition_covariance,
        measurement_noise=robot.observation_covariance,
        initial_mean=robot.initial_state_mean,
        initial_covariance=robot.initial_state_covariance,
        control=np.eye(5),
    )
    readings = robot.observations - robot.observation_offset
    inputs = np.vstack([robot.transition_offsets, np.zeros(5)])[: len(readings)]
    run = Filter(model, method).run(readings, inputs=inputs)
    path = streamkf.smooth(model, readings, inputs=inputs)
    rows = len(robot.filtered_state_covariances)
    assert rows >= 500
    assert_matches(run.mean[:rows], robot.filtered_state_means[:rows])
    assert_matches(run.covariance[:rows], robot.filtered_state_covariances)
    assert_matches(path.mean, robot.smoothed_state_means)
    assert_matches(path.covariance, robot.smoothed_state_covariances)


@pytest.mark.parametrize("method", ["ud", "sqrt"])
def test_a_var_with_measurement_error_as_kfas_filtered_it(method):
    import statsmodels.tsa.statespace
    from statsmodels.datasets import macrodata

    folder = Path(statsmodels.tsa.statespace.__file__).parent / "tests" / "results"
    name = "results_exact_initial_var1_measurement_error_R.csv"
    kfas = np.genfromtxt(folder / name, delimiter=",", names=True)[:20]
    levels = macrodata.load_pandas().data[["realgdp", "realcons"]].to_numpy()[:21]
    readings = np.diff(np.log(levels), axis=0) * 400
    model = StateSpaceModel(
        transition=[[0.5, 0.3], [0.2, 0.4]],
        observation=np.eye(2),
        process_noise=np.diag([2.0, 3.0]),
        measurement_noise=np.diag([4.0, 5.0]),
        initial_mean=[0, 0],
        initial_covariance=1e16 * np.eye(2),  # KFAS starts exactly diffuse
    )

    def columns(prefix, count):
        return np.column_stack([kfas[f"{prefix}_{i + 1}"] for i in range(count)])

    run, path = Filter(model, method).run(readings), streamkf.smooth(model, readings)
    assert_matches(run.mean, columns("att", 2))
    assert_matches(run.forecast[:-1], columns("a", 2)[1:])
    assert_matches(run.forecast_covariance[:-1], columns("P", 4)[1:])
    assert_matches(path.mean, columns("alphahat", 2))
    assert_matches(path.covariance, columns("V", 4))


def test_a_long_record_with_gaps_as_statsmodels_filters_it():
    from tools.benchmarks.peers import statsmodels_filter

    model = papers.harsh()
    readings, _ = zoo.record(model, 3000, missing=0.002)
    right = statsmodels_filter(model, readings, tolerance=0).filter()
    run = Filter(model).run(readings)
    assert_matches(run.mean, right.filtered_state[:2].T)
    assert_matches(run.covariance, right.filtered_state_cov[:2, :2].T)
