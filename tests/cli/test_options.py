"""An option works, or a warning says why it does not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamkf
from tests.cli.running import lines, parsed, readings

RESERVOIR = streamkf.StateSpaceModel(
    transition=[[0.9, 0.2], [0, 0.7]],
    control=[[0, -1], [0.5, 0]],
    observation=[[1, 0]],
    process_noise=1e-4 * np.eye(2),
    measurement_noise=1e-4,
    initial_mean=[1, 0],
    initial_covariance=np.eye(2),
    channels=["level"],
    inputs=["rain", "drawn"],
)
STORM = [
    {"level": 1.0, "rain": 0.0, "drawn": 0.1, "due": 4.0},
    {"level": 0.9, "rain": 2.0, "drawn": None, "due": 3.0},
    {"level": 0.8, "rain": 5.0, "drawn": 0.3, "due": None},
]


def warnings(result):
    assert result.status == 0, result.err
    logged = parsed("\n".join(line for line in result.err.splitlines() if line.startswith("{")))
    return [line["event"] for line in logged if line["level"] == "warning"]


@pytest.fixture
def inputs(call, folder):
    (folder / "in.jsonl").write_text(lines({**row, "rain": 0.5} for row in readings(60)))
    (folder / "bare.txt").write_text("1\n2\n")
    times = np.random.default_rng(0).exponential(size=60).cumsum().tolist()
    uneven = ({**row, "time": time} for row, time in zip(readings(60), times, strict=True))
    (folder / "uneven.jsonl").write_text(lines(uneven))
    (folder / "storm.jsonl").write_text(lines(STORM))
    (folder / "token").write_text("secret")
    streamkf.save_model(RESERVOIR, folder / "reservoir.toml")
    call("run in.jsonl -m model.toml -o out.jsonl")


@pytest.mark.parametrize(
    ("command", "option", "name"),
    [
        ("run in.jsonl -m model.toml --horizon 4", "--horizon 24", "an earlier --horizon"),
        ("simulate model.toml -n 5", "--steps=6", "an earlier --steps"),
        ("run bare.txt -m model.toml", "--sigma 0.5", "--sigma 0.5"),
        ("run bare.txt -m model.toml", "--reorder 5", "--reorder"),
        ("run in.jsonl -m model.toml", "--angle heading", "--angle heading"),
        ("run in.jsonl -m model.toml --lag 2", "--method sqrt", "--method"),
        ("run in.jsonl -m model.toml", "--evict-after 5", "--evict-after"),
        ("run in.jsonl -m model.toml", "--qos 0", "--qos"),
        ("run in.jsonl -m model.toml", "--http-token-file token", "--http-token-file"),
        ("run bare.txt", "--export-models models", "--export-models"),
        ("run storm.jsonl -m reservoir.toml", "--future-input 0", "--future-input"),
        ("run storm.jsonl -m reservoir.toml", "--input rain --input x", "the control input x"),
        ("smooth in.jsonl -m model.toml", "--input rain", "--input"),
        ("replay in.jsonl --speed 0", "--username ann", "--username"),
        ("plot out.jsonl -o out.svg", "--key station", "--key"),
        ("fit in.jsonl --channel level", "--input rain", "--input"),
        ("fit in.jsonl --channel level", "--joint", "--joint"),
        ("fit uneven.jsonl", "--differences 0", "--differences 0"),
        ("fit uneven.jsonl", "--noise-order 2", "a --noise-order above 1"),
    ],
)
def test_an_option_with_no_effect_gets_a_warning(call, inputs, command, option, name):
    def unused(*words):
        found = (text.partition(" has no effect: ") for text in warnings(call(*words)))
        return [name for name, _, why in found if why]

    assert unused(command) == []
    assert unused(command, option) == [name]


def test_a_forecast_says_that_it_holds_the_inputs(call, inputs):
    command = "run storm.jsonl -m reservoir.toml"

    def said(*more):
        return [text for text in warnings(call(command, *more)) if "stay as last read" in text]

    assert said() == said("--horizon 24 --future-input 0") == []
    assert "takes rain, drawn to stay" in said("--horizon 24")[0]
    assert "takes drawn to stay" in said("--horizon 24 --future-input rain=0")[0]


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("horizon", [2, 3, 24])
def test_future_inputs_give_the_forecast_of_a_filter_that_is_fed_them(call, inputs, horizon, lag):
    flags = f"--horizon {horizon} --lag {lag} --future-input rain=due,1.5,0"
    records = parsed(call("run storm.jsonl -m reservoir.toml", flags).out)
    live = streamkf.Filter(RESERVOIR)
    for row, record in zip(STORM, records, strict=True):
        live.update(row["level"], inputs=[row["rain"], row["drawn"]])
        rain = [row["due"], 1.5, *[0] * horizon][:horizon]
        right = live.forecast(horizon, inputs=[[each, None] for each in rain])
        assert_allclose(list(record["forecast"].values()), right.mean[-1], atol=1e-12)
        assert_allclose(list(record["forecast_std"].values()), right.std[-1])
    options = {"horizon": horizon, "lag": lag, "future_inputs": {"rain": ["due", 1.5, 0]}}
    assert list(streamkf.filter_stream(STORM, RESERVOIR, **options)) == records


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-m reservoir.toml --future-input snow=0", "no input is called 'snow'"),
        ("-m reservoir.toml --future-input rain=inf", "finite numbers and fields"),
        ("-m reservoir.toml --future-input rain=", "finite numbers and fields"),
        ("-m model.toml --future-input 0", "needs a --model that has control inputs"),
    ],
)
def test_bad_future_inputs_are_refused(call, inputs, flags, message):
    result = call("run storm.jsonl --horizon 3", flags)
    assert result.status == 2
    assert message in result.err
