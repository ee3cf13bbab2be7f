"""`filter_frame` and `clean` give the commands' numbers, in the kind of frame that they got."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest
from numpy.testing import assert_allclose

import streamkf
from tests.cli.running import call, folder  # noqa: F401

EXAMPLES = Path(__file__).parents[1] / "examples"
RIVER = EXAMPLES / "river.csv"


def indexed():
    return pd.read_csv(RIVER, parse_dates=["time"], index_col="time")


KINDS = {
    "text": lambda: pd.read_csv(RIVER).set_index(np.arange(600) % 7),
    "index": lambda: indexed().tz_convert("Europe/Rome"),
    "nullable": lambda: indexed().tz_localize(None).convert_dtypes(),
    "polars": lambda: pl.read_csv(RIVER, try_parse_dates=True),
    "arrow": lambda: pyarrow.csv.read_csv(RIVER),
}


def assert_as_written(result, frame, names):
    assert type(result) is type(frame)
    if isinstance(frame, pd.DataFrame):
        assert result.index.equals(frame.index)
    right = pl.read_csv("out.csv").to_pandas()  # older pandas loses the last digits of a float
    assert list(getattr(result, "column_names", result.columns))[-len(names) :] == names
    for name in names:
        own = np.asarray(result[name])
        if right[name].dtype.kind in "fi":
            assert_allclose(own.astype(float), right[name], rtol=1e-12)
        elif name.endswith("time"):
            times = pd.to_datetime(pd.Series(own), utc=True), pd.to_datetime(right[name])
            assert (times[0] == times[1])[1:].all()
        else:
            assert own.tolist() == right[name].tolist()


@pytest.mark.parametrize("model", [None, EXAMPLES / "river.toml"])
@pytest.mark.parametrize("kind", KINDS)
def test_they_give_the_commands_numbers(call, kind, model):  # noqa: F811
    frame, loaded = KINDS[kind](), model and streamkf.load_model(model)
    files = [RIVER, "-o", "out.csv", *(["-m", model] if model else [])]
    call("run --horizon 1h --rate 1h --lag 2", ["--alert", "level > 2"], files)
    result = streamkf.filter_frame(
        frame, loaded, horizon="1h", rate="1h", lag=2, alerts="level > 2"
    )
    assert_as_written(result, frame, list(pd.read_csv("out.csv").columns))
    call("clean", files)
    assert_as_written(
        streamkf.clean(frame, loaded), frame, ["level_clean", "level_std", "level_flag"]
    )


def test_times_come_back_as_utc_or_as_the_numbers_that_they_were():
    assert str(streamkf.filter_frame(indexed()[:5])["time"].dt.tz) == "UTC"
    frame = pd.DataFrame({"time": [1_700_000_000_000, 1_700_000_001_000], "level": [1, 2]})
    assert streamkf.filter_frame(frame)["time"].tolist() == frame["time"].tolist()


def test_a_row_that_is_dropped_keeps_its_place():
    frame = indexed().iloc[[0, 1, 2, 5, 3, 6]]
    assert streamkf.filter_frame(frame)["estimate.level"].isna().tolist() == [0, 0, 0, 0, 1, 0]
    assert streamkf.clean(frame)["level_clean"].notna().all()


def test_keys_may_be_in_the_index_and_text_may_hold_anything():
    one = indexed()[:80].assign(note='# a "b",\nc')
    both = pd.concat({"a": one, "b": one.assign(level=one.level + 1)}, names=["station"])
    result = streamkf.clean(both, key="station")
    assert result[list(both.columns)].equals(both)
    assert_allclose(result.level_clean["b"], result.level_clean["a"] + 1, atol=1e-3)


def test_a_series_and_rows_with_nothing_in_them():
    result = streamkf.filter_frame(pd.Series([1.0, None, 3.0]))
    assert result["flags.value"].tolist() == ["warmup", "missing", "warmup"]


@pytest.mark.parametrize(
    ("frame", "options", "said"),
    [
        ([1, 2], {}, "not list"),
        (pl.LazyFrame({"level": [1.0]}), {}, "collect"),
        (pd.DataFrame({"level": []}), {}, "no readings"),
        (pd.DataFrame({"note": ["a"]}), {}, "no number"),
        (pd.DataFrame({"level": [1.0]}), {"channels": "depth"}, "depth"),
        (pd.DataFrame({"level": [1.0]}), {"rnage": "0:"}, "range"),
    ],
)
@pytest.mark.parametrize("use", [streamkf.filter_frame, streamkf.clean])
def test_what_is_wrong_is_named(use, frame, options, said):
    with pytest.raises(streamkf.StreamkfError, match=said):
        use(frame, **options)
