"""`Filter.run`, `smooth` and `fit` go by a data frame's own times."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import streamkf
from tests import zoo
from tests.stream.feeds import START, levels

MODEL = zoo.gauge(period=60)
SECONDS = START + 60 * np.append(np.arange(100), np.arange(400, 500))
MOMENTS = SECONDS.astype("datetime64[s]").astype("datetime64[us]")
FRAME = pd.DataFrame({"value": levels(200)}, MOMENTS)
USES = {
    "run": lambda *given, **more: streamkf.Filter(MODEL).run(*given, **more).mean,
    "adaptive": lambda *given, **more: streamkf.AdaptiveFilter().run(*given, **more).forecast,
    "smooth": lambda *given, **more: streamkf.smooth(MODEL, *given, **more).mean,
    "fit": lambda *given, **more: streamkf.fit(*given, signal_order=1, **more).fingerprint,
}
FRAMES = {
    "index": FRAME,
    "zone": FRAME.tz_localize("UTC").tz_convert("Asia/Tokyo"),
    "series": FRAME["value"],
    "column": FRAME.reset_index(names="when"),
    "text": pd.DataFrame({"Time": MOMENTS.astype(str), "value": levels(200)}),
    "seconds": pd.DataFrame({"time": SECONDS, "value": levels(200)}),
    "polars": pl.DataFrame({"at": MOMENTS, "value": levels(200)}),
    "arrow": pa.table({"at": MOMENTS, "value": levels(200)}),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_its_times_are_used(use, frame):
    assert_array_equal(use(frame), use(levels(200), times=SECONDS))
    assert not np.array_equal(use(frame), use(levels(200)))


def test_times_that_are_given_win():
    assert_array_equal(USES["run"](FRAME, times=60 * np.arange(200)), USES["run"](levels(200)))


def test_times_out_of_order_get_a_word_and_each_row_is_a_step(caplog):
    assert_array_equal(USES["run"](FRAME[::-1]), USES["run"](levels(200)[::-1]))
    assert "times must be in order" in caplog.text


def test_a_column_that_is_no_number_is_named():
    with pytest.raises(ValueError, match="the column 'note' is not"):
        streamkf.fit(FRAME.assign(note="calm"))


def test_smooth_needs_a_model():
    with pytest.raises(ValueError, match="needs a model"):
        streamkf.smooth(None, FRAME)
