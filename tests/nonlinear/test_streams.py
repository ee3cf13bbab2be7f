"""A nonlinear model in `filter_stream` and `filter_frame`."""

import numpy as np
import pandas as pd
import pytest

import streamkf
from streamkf import Filter, ModelError
from tests import zoo
from tests.nonlinear.twins import thermistor, twin_of
from tests.stream.test_increments import stopped_early

LINEAR, TWIN = twin_of(zoo.controlled(np.random.default_rng(4)), period=60)
OPTIONS = [
    {},
    {"lag": 3, "flags": True, "gate": 1 - 1e-15, "rate": "1h"},
    {"horizon": "5min", "interval": 0.9, "range": "-3:3", "sigma": "own"},
    {"horizon": 4, "future_inputs": {LINEAR.inputs[0]: [1.0, "own"]}, "interval": 0.5},
]


def feed(count=60):
    """Two sensors, with holes, gaps, a spike, a late row and a bad one."""
    readings, more = zoo.record(LINEAR, count)
    readings[21:22] += 500
    for n, (values, inputs) in enumerate(
        zip(readings.tolist(), more["inputs"].tolist(), strict=False)
    ):
        row = {
            "key": "ab"[n % 2],
            "time": 60 * (n // 2 + 3 * (n > 30) - 5 * (n == 40)),
            "own": 1 + n % 3,
        }
        yield row | dict(zip(LINEAR.channels + LINEAR.inputs, values + inputs, strict=True))
    yield {"key": "a", "time": "never"}


def flat(records):
    return pd.json_normalize(list(records))


@pytest.mark.parametrize("method", ["ekf", "ukf"])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_on_a_linear_model_the_records_are_the_exact_filters(method, options):
    ours = flat(streamkf.filter_stream(feed(), TWIN, method=method, **options))
    exact = flat(streamkf.filter_stream(feed(), LINEAR, **options))
    assert len(ours) == 59
    pd.testing.assert_frame_equal(ours, exact, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", [LINEAR.channels[0], LINEAR.states[-1]])
def test_the_chance_of_an_alert_is_the_exact_filters(name):
    options = {"horizon": 6, "alerts": [f"{name} > 1", f"b:{name} < -1"]}
    ours, exact = (
        flat(streamkf.filter_stream(feed(20), model, **options)).filter(like="alerts")
        for model in (TWIN, LINEAR)
    )
    assert ((exact > 0.1) & (exact < 0.9)).any(axis=None)
    pd.testing.assert_frame_equal(ours, exact, atol=0.025)  # each counts its own 8,192 paths


@pytest.mark.parametrize("options", OPTIONS[:2], ids=str)
def test_a_run_goes_on_from_its_state_folder(tmp_path, options):
    rows = list(feed())
    records = stopped_early(rows[:25], model=TWIN, state=tmp_path, **options)
    records += streamkf.filter_stream(rows[25:], TWIN, state=tmp_path, **options)
    assert records == list(streamkf.filter_stream(rows, TWIN, **options))


def test_a_frame_has_the_numbers_of_a_filter():
    frame = pd.DataFrame({"kilohms": [10.0, 9.8, None, 9.1]})
    model = thermistor(channels=["kilohms"], states=["celsius"])
    filtered = streamkf.filter_frame(frame, model, method="ekf")
    assert (
        filtered["estimate.celsius"].tolist() == Filter(model, "ekf").run(frame).mean[:, 0].tolist()
    )


def test_a_frame_is_cleaned_in_the_sensors_own_unit():
    frame = pd.json_normalize(list(feed())[:40:2]).drop(columns=["key", "own"])
    frame["time"] += 1_700_000_000
    ours, exact = (streamkf.clean(frame, model, gate=1 - 1e-15) for model in (TWIN, LINEAR))
    assert f"{LINEAR.channels[0]}_clean" in ours
    pd.testing.assert_frame_equal(ours, exact, rtol=1e-6, atol=1e-6)


def test_a_function_that_fails_ends_the_stream_with_its_name():
    def up_to_thirty(x):
        return x if x[0] < 30 else np.nan

    records = streamkf.filter_stream(
        [10, 10, 5, 5, 5], thermistor(transition=up_to_thirty), method="ekf"
    )
    assert next(records)["status"] == "ok"
    with pytest.raises(ModelError, match="transition function, up_to_thirty, returned NaN"):
        list(records)
