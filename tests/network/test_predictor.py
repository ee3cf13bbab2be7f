"""One station forecast from others."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamkf.filters.network.covariances import LAGS, REACH, CrossCovariances, _between
from tests.network.stations import (
    long,
    of_key,
    quarters,
    ran,
    real_pair,
    river,
    rms,
    skill,
    told,
    wide,
)

COUNT, AHEAD = 1600, 12
DOWN, UP = river(COUNT)


@pytest.fixture(scope="module")
def alone():
    return ran(wide(down=DOWN), horizon=AHEAD).rows


def informed(up=UP, down=DOWN, **options):
    return ran(wide(down=down, up=up), horizon=AHEAD, predictor="down=up", **options)


def test_covariances_of_windows_are_those_of_the_sums_themselves(monkeypatch):
    monkeypatch.setattr("streamkf.filters.network.covariances.MEMORY", np.inf)
    changes = np.zeros((LAGS + 200, 2))
    changes[LAGS + 40 : LAGS + 140] = np.random.default_rng(0).normal(size=(100, 2))
    covariances = CrossCovariances(2)
    covariances.add(changes)
    windows, levels = (
        np.array([[0, -5, 0], [0, 0, 3], [1, 7, 20], [1, 0, 1]]),
        changes.cumsum(axis=0),
    )
    now = np.arange(REACH, len(levels) - 5)
    sums = np.array([levels[now - a, series] - levels[now - b, series] for series, a, b in windows])
    assert_allclose(_between(covariances._sums, windows, windows), sums @ sums.T, atol=1e-8)


@pytest.mark.parametrize(("travel", "said"), [(8, "2 h"), (20, "5 h"), (60, "15 h")])
def test_it_finds_the_travel_time_and_its_intervals_hold(travel, said):
    down, up = river(COUNT, travel)
    rig = informed(up, down)
    rows, later = rig.rows, down[COUNT // 2 + AHEAD :]
    assert skill(rows.forecast[:, 0], down, AHEAD) < 0.35
    assert any(f"up with a travel time of {said}" in event.message for event in rig.events)
    low, high = (bound[COUNT // 2 : -AHEAD, 0] for bound in (rows.forecast_low, rows.forecast_high))
    assert np.mean((low <= later) & (later <= high)) > 0.9
    assert np.mean(high - low) < 1.5 * rms(later - down[COUNT // 2 : -AHEAD]) * 1.96


@pytest.mark.parametrize("useless", [river(COUNT, seed=5)[0], np.zeros(COUNT), 1e90 * UP[::-1]])
def test_a_useless_predictor_costs_little_and_is_said_to_be_so(alone, useless):
    rig = informed(useless)
    assert skill(rig.rows.forecast[:, 0], DOWN, AHEAD) < 1.02 * skill(
        alone.forecast[:, 0], DOWN, AHEAD
    )
    assert [event for event in rig.events if "up has added little" in event.message]
    assert not [event for event in rig.events if "travel time" in event.message]


@pytest.mark.parametrize("fault", [np.nan, UP[1000]], ids=["silent", "frozen"])
def test_a_dead_predictor_leaves_the_gauge_as_it_is_alone_until_it_is_back(alone, fault):
    rig = informed(np.where((np.arange(COUNT) > 1000) & (np.arange(COUNT) < 1200), fault, UP))
    for name in ("forecast", "forecast_std", "forecast_low"):
        assert_array_equal(
            getattr(rig.rows, name)[1040:1200, 0], getattr(alone, name)[1040:1200, 0]
        )
    assert_array_equal(rig.rows.estimate[:, 0], alone.estimate[:, 0])
    assert [e.kind for e in told(rig, "source_lost", "source_restored")] == [
        "source_lost",
        "source_restored",
    ]
    assert skill(rig.rows.forecast[1000:, 0], DOWN[1000:], AHEAD) < 0.4


def test_a_spike_upstream_is_not_forecast_as_a_flood():
    forecast = informed(UP + 500 * (np.arange(COUNT) == 1200)).rows.forecast[:, 0]
    assert np.abs(forecast[1200:1260] - DOWN[1212:1272]).max() < 2


def test_a_wild_first_reading_upstream_does_no_harm():
    assert skill(informed(np.append(-999, UP[1:])).rows.forecast[:, 0], DOWN, AHEAD) < 0.35


def test_results_do_not_depend_on_units():
    scaled = informed(1e-6 * UP[:700] + 5, DOWN[:700]).rows.forecast[:, 0]
    assert_allclose(scaled, informed(UP[:700], DOWN[:700]).rows.forecast[:, 0], atol=1e-3)


def test_a_slower_gauge_on_its_own_clock_informs_beside_a_dead_one():
    hourly, dead = (quarters(COUNT)[::4] + 130, UP[::4]), river(COUNT, seed=3)[0][:300]
    rig = ran(long(down=DOWN, up=hourly, far=dead), horizon=AHEAD, predictor="down:y=far:y,up:y")
    assert skill(of_key(rig, "down").forecast[:, 0], DOWN, AHEAD) < 0.45


def test_an_alert_comes_while_the_flood_is_still_upstream():
    flood = np.interp(np.arange(COUNT + 20), [1400, 1408, 1460], [0, 60, 0])
    level = f"down > {DOWN[1400] + 30}"
    down, up = DOWN + 0.8 * flood[:COUNT], UP + flood[20:]
    (raised, *_) = told(informed(up, down, alerts=level), "alert")[-1:]
    (late, *_) = told(ran(wide(down=down), horizon=AHEAD, alerts=level), "alert")[-1:]
    assert 1385 < raised.seq < 1398 < late.seq


@pytest.mark.parametrize(("ahead", "most"), [(12, 0.75), (24, 0.66)])
def test_on_a_real_river(ahead, most):
    times, fields = real_pair("upstream-logan-stage.csv")
    rig = ran(wide(times, **fields), horizon=ahead, predictor="value=upstream")
    assert skill(rig.rows.forecast[:, 0], fields["value"], ahead) < most


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(60, 199), st.integers(0, 1), st.floats()), max_size=8))
def test_any_values_leave_a_forecast(faults):
    values = np.array([DOWN[:200], UP[:200]])
    for row, column, value in faults:
        values[column, row] = value
    assert np.isfinite(informed(values[1], values[0]).rows.forecast).all()
