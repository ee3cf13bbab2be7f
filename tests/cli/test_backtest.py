"""`streamkf backtest`, against figures worked out from the records of `streamkf run`."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import streamkf
from streamkf.cli import progress
from tests import zoo
from tests.adaptive.signals import TIDE, noise, walk, wave
from tests.cli.running import parsed

TIMES = 1_700_000_000 + 900 * np.arange(1500)
TIDAL = wave(TIMES, TIDE) + 0.02 * noise(1500)


def write(times=TIMES, **channels):
    table = np.column_stack([times, *channels.values()])
    np.savetxt("in.csv", table, "%.14g", ",", header=",".join(["time", *channels]), comments="")


def results(call, *options):
    result = call("backtest in.csv --json", *options)
    assert result.status == 0, result.err
    return json.loads(result.out)["results"]


@pytest.mark.parametrize("model", ["", "-m gauge.toml"])
def test_the_figures_are_those_of_a_run(call, model):
    streamkf.save_model(zoo.gauge(period=900, channels=["level"]), "gauge.toml")
    kept = np.arange(1500) % 100 < 93
    write(TIMES[kept], level=TIDAL[kept])
    for result in results(call, "--horizon 1,3h", model):
        records = parsed(
            call(f"run in.csv --interval 0.95 --horizon {result['horizon']}", model).out
        )
        came = {record["time"]: record["reading"]["level"] for record in records}
        names = "reading", "forecast", "forecast_low", "forecast_high"
        now, forecast, low, high, later = np.transpose(
            [
                [*(record[name]["level"] for name in names), came[record["forecast_time"]]]
                for record in records[32:]
                if record["forecast_time"] in came
            ]
        )
        assert result["forecasts"] == len(now)
        assert result["error"] == pytest.approx(abs(forecast - later).mean())
        assert result["no_change_error"] == pytest.approx(abs(now - later).mean())
        assert result["coverage"] == pytest.approx(((low <= later) & (later <= high)).mean())


def test_it_says_where_filtering_helps_and_where_not(call):
    write(tide=TIDAL, drift=walk(1500), still=np.ones(1500))
    said = call("backtest in.csv --horizon 1h --horizon 9d").out
    assert "tide: filtering helps at 1h" in said
    assert 'drift: filtering does not help at 1h: it is no better than "no change"' in said
    assert "still: filtering does not help at 1h" in said
    assert "tide: there are too few readings to judge at 9d" in said


def test_each_model_is_judged_and_a_wrong_one_is_called_worse(call):
    write(level=20 + walk(1500))
    streamkf.save_model(zoo.random_walk(0.1, 0.01, channels=["level"]), "right.toml")
    said = call("backtest in.csv -m right.toml -m model.toml").out
    right, wrong = said.split("With model.toml:")
    assert "worse" not in right and "narrow" not in right
    assert 'worse than "no change"' in wrong and "too narrow" in wrong


def test_a_fault_is_held_against_nobody(call):
    write(level=TIDAL)
    (sound,) = results(call)
    write(level=np.where(np.arange(1500) == 700, 500.0, TIDAL))
    (spiky,) = results(call)
    assert spiky["forecasts"] == sound["forecasts"] - 2
    assert spiky["error_ratio"] == pytest.approx(sound["error_ratio"], rel=0.05)


def test_hits_misses_and_false_alarms(call):
    rise = np.interp(np.arange(1500), [200, 260, 320, 600, 637, 674], [0, 3, 0, 0, 1.85, 0])
    rise[1000:1050] = 3  # with no warning
    write(level=rise + 0.005 * noise(1500))
    trend = streamkf.KinematicModel(process_noise=1e-15, noise=streamkf.SensorNoise(0.005))
    streamkf.save_model(trend, "trend.toml")
    ((alert,),) = (
        r["alerts"]
        for r in results(
            call, "-m trend.toml --channel level --horizon 2h", ["--alert", "level > 2"]
        )
    )
    assert [alert[name] for name in ("crossings", "hits", "misses", "false_alarms")] == [2, 1, 1, 1]
    assert alert["warning"] == pytest.approx(7200, abs=900)
    assert 5 / 1500 < alert["up_when_calm"] < 30 / 1500  # the false alarm, and the wait to clear


def test_angles_wrap_and_positions_are_in_metres(call):
    write(wind_dir=(3 * noise(1500)) % 360)
    (wind,) = results(call)
    assert wind["no_change_error"] == pytest.approx(3 * 2 / np.sqrt(np.pi), rel=0.1)
    assert wind["coverage"] > 0.9
    write(np.arange(300), lat=48 + 1e-4 * np.arange(300), lon=11 + 1e-6 * noise(300))
    (track,) = results(call, "--horizon 5s")
    assert (track["channel"], track["verdict"]) == ("position", "helps")
    assert track["no_change_error"] == pytest.approx(5 * 11.12, rel=0.01)


def test_readings_with_no_times_count_steps(call):
    Path("in.csv").write_text("\n".join(["level", *map(str, TIDAL)]))
    (result,) = results(call, "--horizon 4")
    assert result["no_change_error"] == pytest.approx(abs(TIDAL[36:] - TIDAL[32:-4]).mean())


@pytest.mark.parametrize("options", ["--horizon 1h,6x", "--horizon 1h,"])
def test_a_mistyped_horizon_gets_an_example(call, options):
    result = call("backtest absent.csv", options)
    assert (result.status, "such as 90s, 15min, 6h" in result.err) == (2, True)


@pytest.mark.parametrize("command", ["backtest", "clean", "smooth"])
def test_a_terminal_sees_progress(call, monkeypatch, command):
    write(level=TIDAL)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "%" in call(command, "in.csv").err
