"""A data frame that is not used as its owner may expect gets a word."""

import pandas as pd
import pytest

import streamkf
from tests import zoo
from tests.stream.feeds import levels

FRAME = pd.DataFrame({"value": levels(200)}, pd.date_range("2025-03-01", periods=200, freq="min"))


@pytest.mark.parametrize("use", [streamkf.Filter(zoo.gauge(period=60)).run, streamkf.fit])
def test_an_index_of_times_that_is_not_given_as_times(use, caplog):
    use(FRAME, times=FRAME.index)
    assert "times=frame.index" not in caplog.text
    use(FRAME)
    assert "times=frame.index" in caplog.text


def test_a_column_that_is_no_number_is_named():
    with pytest.raises(ValueError, match="the column 'when' is not"):
        streamkf.fit(FRAME.reset_index(names="when"))


def test_smooth_needs_a_model():
    with pytest.raises(ValueError, match="needs a model"):
        streamkf.smooth(None, FRAME)
