import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.monitor import series
from streamkf.records import OK, STUCK
from tests.monitor.blocks import START, block, track


@pytest.mark.parametrize(
    ("times", "stamps", "kind"),
    [
        ([0.0, 60.0], [None, None], "calendar"),
        ([START, START + 1], [START, START + 1], "calendar"),
        ([1871.0, 1872.0], [1871, 1872], "number"),
        ([np.nan, np.nan], [None, None], "count"),
        ([START, 5.0], [None, None], "count"),
    ],
)
def test_the_axis_suits_the_times(times, stamps, kind):
    assert series.axis_of(block([1, 2], times=np.array(times), stamps=stamps)).kind == kind


def test_gaps_are_silences_and_runs_of_missing_readings():
    times = np.append(np.arange(30.0), np.arange(100.0, 130.0))
    rows = block(np.ones(60), times=times, status=dict.fromkeys([3, 10, 11, 12], "missing"))
    assert series.gaps(rows, series.axis_of(rows)).tolist() == [[10, 12], [29, 100]]
    shed = rows.take(np.r_[:15, 25:30])
    assert series.gaps(shed, series.axis_of(shed)).tolist() == [[10, 12]]


def test_a_line_breaks_where_an_angle_passes_north_but_not_at_a_mere_jump():
    for name, values, expected in [("WDIR", [340, 20, 40], [1]), ("level", [300, 20, 40], [])]:
        rows = block(values, names=(name,))
        assert series.breaks(series.panel_of(rows, name), series.axis_of(rows)).tolist() == expected


def test_a_wild_reading_and_a_vague_start_do_not_flatten_the_rest():
    rows = block(np.linspace(10, 12, 50), status={20: "outlier"})
    rows.reading[20], rows.estimate[0], rows.std[0] = 4000, 900, 1e6
    low, high = series.extent(rows, series.panel_of(rows, "level"))
    assert 8 < low < 10 and 12.19 < high < 14


@given(st.lists(st.floats(), min_size=1, max_size=5), st.floats(min_value=0))
def test_the_extent_is_always_a_finite_range(values, std):
    rows = block(values, std=np.full((len(values), 1), std))
    low, high = series.extent(rows, series.panel_of(rows, "level"))
    assert low < high and np.isfinite(high - low)


def test_recent_nis_leaves_out_outliers():
    rows = block(np.ones(5), nis=np.array([1, 3, 900, 5, np.nan]), status={2: "outlier"})
    np.testing.assert_array_equal(series.recent_nis(rows, 2), [1, 2, np.nan, 4, np.nan])


def test_a_track_crosses_the_date_line():
    east, north = series.track_of(track([0, 0], [179.9999, -179.9999]), 0)
    assert east.estimate == pytest.approx([0, 22.264], abs=1e-3)
    assert north.estimate == pytest.approx([0, 0], abs=1e-6)


def test_an_outlier_is_marked_only_in_the_channel_that_caused_it():
    rows = block(np.ones(6), names=("wind", "pressure"), status={1: "outlier"})
    rows.reading[1] = 9.0, 1.05
    blamed = [series.is_blamed(rows, panel).tolist() for panel in series.panels_of(rows)]
    assert blamed == [[False, True, False], [False, False, False]]


def test_only_the_channel_that_is_flagged_is_blamed():
    flags = np.array([[OK, OK], [OK, STUCK]], np.uint8)
    rows = block(np.ones(4), names=("a", "b"), status={1: "outlier"}, flags=flags)
    blamed = [series.is_blamed(rows, series.panel_of(rows, name)).tolist() for name in "ab"]
    assert blamed == [[False, False], [False, True]]
