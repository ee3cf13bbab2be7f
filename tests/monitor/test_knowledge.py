"""What the page is told of a key's filter: its forecast's path, and what it has learned."""

import numpy as np
import pytest

import streamkf
from tests.monitor.blocks import START
from tests.monitor.watched import Watched, gauge, valley


def test_a_models_path_is_its_own_equations(serve):
    signal, noise = streamkf.ARProcess([0.9], 0.01), streamkf.ARProcess([], 0.01)
    model = streamkf.ARModel(signal, noise, channels=["level"], period=900)
    run = Watched(serve(), model, horizon="1h").send({"k": [1.0, 1.1, 0.9]})
    chart, steps = run.detail("k")["chart"], np.arange(1, 5)
    ahead, mean, std = chart["panels"][0]["ahead"], run.out[-1].estimate[-1], run.out[-1].std[-1]
    variance = 0.81**steps * std**2 + 0.01 * (1 - 0.81**steps) / 0.19
    assert ahead["x"] == pytest.approx(START + 900 * (2 + steps), abs=0)
    assert ahead["mean"] == pytest.approx(0.9**steps * mean)
    assert ahead["high"] == pytest.approx(0.9**steps * mean + 1.959964 * np.sqrt(variance))
    assert chart["due"][-1] == ahead["x"][-1]


@pytest.mark.parametrize("alerts", [None, "down:level > 9"])
def test_a_predicted_path_follows_the_flood_and_ends_at_the_record(serve, alerts):
    up, down = valley(1500)
    run = Watched(serve(), horizon="2h", predictor="down:level=up:level", alerts=alerts)
    (panel,) = run.send({"up": up, "down": down}).detail("down")["chart"]["panels"]
    last, ahead = run.out[-1], panel["ahead"]
    record = last.forecast_time[-1], last.forecast_low[-1, 0], last.forecast_high[-1, 0]
    assert [ahead[name][-1] for name in ("x", "low", "high")] == pytest.approx(record, rel=1e-12)
    to_come = up[-8:]
    assert np.abs(ahead["mean"] - to_come).max() < np.abs(down[-1] - to_come).max() / 4
    assert panel["sources"] == [{"role": "predictor", "names": ["up:level"]}]
    assert "travel time of 2 h" in panel["learned"][-1]


def test_looking_changes_no_number(serve):
    up, down = valley(600)
    runs = [Watched(serve(), horizon=8, predictor="down:level=up:level") for _ in range(2)]
    for part in np.split(np.arange(600), 6):
        for run in runs:
            run.send({"up": up[part], "down": down[part]})
        assert runs[0].inspector.knowledge("down").path.mean.shape == (8, 1)
    looked, left = (np.concatenate([block.forecast for block in run.out]) for run in runs)
    assert np.array_equal(looked, left, equal_nan=True)


def test_a_path_keeps_within_the_range(serve):
    run = Watched(serve(), horizon=24, range="0:").send(
        {"k": np.linspace(3, 0.01, 300) + gauge(300, noise=0.001) / 1e3}
    )
    assert min(run.detail("k")["chart"]["panels"][0]["ahead"]["mean"]) >= 0
