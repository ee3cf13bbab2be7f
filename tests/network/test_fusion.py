"""Sensors of one quantity, made into one channel."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.network.stations import long, of_key, quarters, ran, real_pair, rms, room, told, wide
from tests.stream.feeds import block

COUNT = 2000
TRUTH, A, B, C = room(COUNT)
ROW = np.arange(COUNT)
NEWS = "source_spike", "source_lost", "source_restored", "disagreement"


@pytest.fixture(scope="module")
def one_alone():
    return error(ran(wide(a=A)))


def fused(times=None, **sources):
    return ran(wide(times, **sources), fuse={"t": list(sources)})


def error(rig, rows=slice(1000, None)):
    return rms((rig.rows.estimate[:, -1] - TRUTH)[rows])


def news(rig):
    return [(event.kind, event.message.split()[1]) for event in told(rig, *NEWS)]


def between(start, end):
    return (start <= ROW) & (end > ROW)


def test_two_beat_one_on_the_first_ones_scale_with_honest_error_bars(one_alone):
    rig = fused(a=A, b=B)
    assert error(rig) < 0.9 * one_alone
    assert (
        0.9 < np.mean(np.abs(rig.rows.estimate[:, -1] - TRUTH) < 1.96 * rig.rows.std[:, -1]) < 0.99
    )
    assert news(rig) == []


def test_it_learns_each_noise_and_offset(one_alone):
    rig = fused(a=A, b=TRUTH + 7 + np.random.default_rng(1).normal(0, 1.5, COUNT))
    assert [event for event in told(rig, "fitted") if "an offset of +" in event.message]
    (fusion,) = rig.engine._keys.states["k"].filter.network.values()
    said = " ".join(fusion.findings())
    assert [float(n) for n in re.findall(r"\d[\d.]*\d", said)] == pytest.approx(
        [0.3, 1.5, 7], rel=0.25
    )
    assert error(rig) < 1.03 * one_alone


@pytest.mark.parametrize("name", "ab")
@pytest.mark.parametrize("start", [40, 1000])
def test_a_frozen_source_loses_its_weight(one_alone, name, start):
    sources = {"a": A, "b": B}
    sources[name] = np.where(start <= ROW, sources[name][start], sources[name])
    rig = fused(**sources)
    assert error(rig) < 1.1 * one_alone
    assert ("source_lost", name) in news(rig)


@pytest.mark.parametrize("fault", [np.nan, B[600], B + 5], ids=["silent", "frozen", "stepped"])
def test_a_source_regains_its_weight(one_alone, fault):
    rig = fused(a=A, b=np.where(between(600, 900), fault, B))
    assert news(rig)[-2:] == [("source_lost", "b"), ("source_restored", "b")]
    assert np.abs(rig.rows.estimate[600:900, -1] - TRUTH[600:900]).max() < 0.5
    assert error(rig) < 0.9 * one_alone


def test_spikes_are_left_out_and_a_jump_of_both_is_followed(one_alone):
    rig = fused(a=A + 4 * (ROW % 90 == 89), b=B)
    assert error(rig) < 0.92 * one_alone
    assert {*news(rig)} == {("source_spike", "a")}
    jump = 6.0 * (ROW >= 900)
    rig = fused(a=A + jump, b=B + jump)
    assert news(rig) == []
    assert abs(rig.rows.estimate[910, -1] - TRUTH[910] - 6) < 0.5


def test_of_two_that_drift_apart_it_says_so_and_widens_its_error_bars():
    rig = fused(a=A, b=B + np.interp(ROW, [800, 1400, 1700, 1701], [0, 3, 3, 0]) * (ROW < 1701))
    (event,) = told(rig, "disagreement")
    assert "a and b disagree" in event.message
    assert event.seq < 1100
    rows = rig.rows
    assert (
        np.mean((np.abs(rows.estimate[:, -1] - TRUTH) < 1.96 * rows.std[:, -1])[1100:1700]) > 0.95
    )
    assert told(rig, *NEWS)[-1].kind == "source_restored"


@pytest.mark.parametrize("name", "ab")
def test_of_three_the_one_that_drifts_is_named(one_alone, name):
    sources = {"a": A, "b": B, "c": C}
    sources[name] = sources[name] + np.interp(ROW, [600, 1200], [0, 3])
    rig = fused(**sources)
    assert news(rig) == [("source_lost", name)]
    assert error(rig) < 0.95 * one_alone


def test_sources_that_report_in_turn_or_seldom(one_alone):
    rig = ran(
        long(a=A, b=(quarters(COUNT) + 450, B), c=(quarters(COUNT)[::8], C[::8])),
        fuse="t=a:y,b:y,c:y",
    )
    rows = of_key(rig, "t")
    assert len(rows.seq) == 2 * COUNT
    assert rms((rows.estimate[1::2, 0] - TRUTH)[1000:]) < 0.92 * one_alone
    assert news(rig) == []


def test_fields_that_a_key_sends_apart_are_fused_once_an_instant(one_alone):
    values = np.full((2 * COUNT, 2), np.nan)
    values[::2, 0], values[1::2, 1] = A, B
    rig = ran(block(values, quarters(COUNT).repeat(2), channels="ab"), fuse="t=a,b")
    assert rms((rig.rows.estimate[1::2, -1] - TRUTH)[1000:]) < 0.9 * one_alone


@pytest.mark.parametrize("row", [0, 5])
def test_a_wild_first_reading_spoils_neither_offset_nor_weight(one_alone, row):
    rig = fused(a=A, b=np.where(row == ROW, 85, B))
    assert error(rig, slice(100, 600)) < 0.95 * one_alone


def test_directions_are_fused_through_north():
    vanes = {"a": (A * 10 - 200) % 360, "b": (B * 10 - 200) % 360}
    rows = ran(wide(**vanes), fuse="t=a,b", angles=("a", "b")).rows
    assert rms((rows.estimate[:, -1] - (TRUTH * 10 - 200) + 180) % 360 - 180) < 1.5


@pytest.mark.parametrize("limits", ["t=0:50", "y=0:50"])
def test_a_reading_out_of_range_is_no_source(limits):
    rig = ran(long(a=A[:60], b=np.where(ROW[:60] == 9, 85, B[:60])), fuse="t=a:y,b:y", range=limits)
    assert np.abs(of_key(rig, "t").reading[:, 0] - TRUTH[:60]).max() < 1.5


def test_on_real_pairs():
    times, dock = real_pair("waterlevel-dock.csv")
    errors = fused(times, a=dock["a"], b=dock["b"]).rows.estimate[:, -1] - dock["truth"]
    assert rms(errors) < 1.03 * rms(dock["a"] - dock["truth"])
    times, booms = real_pair("airtemp-copenhagen-two-booms.csv")
    assert news(fused(times, **booms)) == []
    drifting = fused(times, a=booms["a"], b=booms["b"] + np.linspace(0, 3, len(times)))
    assert news(drifting) == [("disagreement", "a")]


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(1, 119), st.integers(0, 2), st.floats()), max_size=12))
def test_any_values_leave_an_estimate(faults):
    values = np.array([A[:120], B[:120], C[:120]])
    for row, column, value in faults:
        values[column, row] = value
    assert np.isfinite(fused(**dict(zip("abc", values, strict=True))).rows.estimate).all()
