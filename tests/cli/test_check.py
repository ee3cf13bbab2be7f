import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

from streamkf import StateSpaceModel, save_model
from tests import zoo
from tools import papers


@pytest.fixture
def check(call):
    def checked(model):
        save_model(model, "checked.toml")
        words, data = call("check checked.toml"), call("check checked.toml --json")
        assert words.status == data.status
        return words, json.loads(data.out)

    return checked


@pytest.mark.parametrize("seed", range(3))
def test_the_steady_gain_and_error_are_the_riccati_equations(check, seed):
    model = zoo.state_space(np.random.default_rng(seed))
    h, r = model.observation, model.measurement_noise
    prior = solve_discrete_are(model.transition.T, h.T, model.process_noise, r)
    gain = prior @ h.T @ np.linalg.inv(h @ prior @ h.T + r)
    steady = check(model)[1]["steady"]
    assert_allclose(steady["gain"], gain, atol=1e-8)
    assert_allclose(steady["covariance"], prior - gain @ h @ prior, atol=1e-8)
    assert 1 <= steady["steps_to_one_percent"] <= steady["steps_to_settle"]


@pytest.mark.parametrize("kind", [kind for kind in zoo.KINDS if kind is not zoo.varying])
def test_every_kind_is_reported(check, kind):
    words, report = check(kind(np.random.default_rng(0)))
    assert (words.status, report["problem"]) == (0, None)
    assert "Steady state" in words.out and "Over raw readings" in words.out


def test_it_says_what_the_window_recursion_costs_or_that_it_diverges(check):
    assert "converges, with 1.828 times" in check(papers.harsh())[0].out
    words, report = check(papers.window_diverges())
    assert (words.status, report["window"]["converges"]) == (0, False)


@pytest.mark.parametrize(
    ("root", "drive", "status"), [(1.1, 0, 2), (1, 1, 2), (1, 0, 0), (0.9, 1, 0)]
)
def test_an_unseen_mode_is_refused_if_its_error_grows(call, check, root, drive, status):
    model = StateSpaceModel(
        states=["seen", "hidden"],
        transition=np.diag([0.5, root]),
        observation=[[1, 0]],
        process_noise=np.diag([1, drive]),
        measurement_noise=1,
        initial_mean=[0, 0],
        initial_covariance=np.eye(2),
    )
    words, report = check(model)
    assert (words.status, report["detectable"]) == (status, not status)
    assert ("'hidden'" in words.err) == bool(status)
    assert call("simulate checked.toml -n 5 -o five.csv").status == 0
    assert call("run five.csv -m checked.toml").status == status


def test_a_model_that_is_not_admissible_exits_with_2_in_json_too(call, folder):
    (folder / "bad.toml").write_text('kind = "ar"\n[signal]\ncoefficients = [2]\ninnovation = 1')
    result = call("check bad.toml --json")
    assert (result.status, json.loads(result.out)["admissible"]) == (2, False)


def test_it_gives_the_period_of_a_cycle(call, folder):
    first = 2 * 0.99 * math.cos(math.tau / 96)
    signal = f"[signal]\ncoefficients = [{first}, {-(0.99**2)}]\ninnovation = 1.0"
    text = f'kind = "ar"\nperiod = 900\n{signal}\n[noise]\ninnovation = 1.0'
    (folder / "daily.toml").write_text(text)
    assert "cycles of 24 h" in call("check daily.toml").out
