"""The stage that brings sources together in time."""

import lzma
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from streamkf import ARModel, ARProcess, Filter
from streamkf.errors import UsageError
from streamkf.filters.settings import Settings
from streamkf.key_models import as_models
from streamkf.stream.join.order import interleaved
from tests.network.stations import long, of_key, quarters, ran, river, room
from tests.stream.feeds import START, Rig, assert_same, block

PAIR = ARModel(
    ARProcess([[[0.5, 0.4], [0.0, 0.9]]], np.eye(2)),
    ARProcess([], 0.2 * np.eye(2)),
    channels=["down", "up"],
    period=900,
)
JOIN = "river=d:y,u:y"
DOWN, UP = river(60)
_, A, B, _ = room(420)


def exact(down=DOWN, up=UP):
    return Filter(PAIR).run(np.column_stack([down, up])).mean


@pytest.mark.parametrize("size", [1, None])
@pytest.mark.parametrize("offset", [0, 200, -200])
def test_it_gives_the_vector_filter_one_row_an_instant_and_nothing_else(size, offset):
    rows = ran(long(d=DOWN, u=(quarters(60) + offset, UP)), PAIR, size, join=JOIN).rows
    assert {*rows.keys} == {"river"}
    assert_allclose(rows.estimate, exact())


def test_a_slower_source_is_missing_in_between():
    hourly = np.where(np.arange(60) % 4, np.nan, UP)
    rows = ran(long(d=DOWN, u=hourly), PAIR, join=JOIN).rows
    last = np.append(np.diff(rows.times) > 0, True)
    assert_allclose(rows.estimate[last], exact(up=hourly))
    assert len(rows.seq) <= 61


def test_fields_and_readings_with_no_times_are_joined_too():
    fields = block(np.column_stack([UP, DOWN]), quarters(60), channels=("u", "d"))
    assert_allclose(ran(fields, PAIR, join="river=d,u").rows.estimate, exact())
    untimed = block(np.column_stack([DOWN, UP]).ravel(), None, ["d", "u"] * 60, ("y",))
    assert_allclose(ran(untimed, PAIR, join=JOIN).rows.estimate, exact())


def test_a_silent_source_is_waited_for_briefly_and_then_not_at_all():
    rig = Rig(PAIR, join=JOIN, live=True).feed(long(d=DOWN[:10], u=UP[:10]))
    waited = []
    for row in range(10, 16):
        rig.feed(block([DOWN[row]], quarters(60)[[row]], "d", ("y",)), now=900.0 * row)
        waited.append(len(rig.rows.seq) == row)
        assert len(rig.tick(900.0 * row + 2.5).rows.seq) == row + 1
    assert waited == [True] * 3 + [False] * 3


def test_a_source_that_lags_is_dropped_with_advice_or_waited_for(caplog):
    feed = long(d=DOWN, u=UP)
    feed = feed.take(np.argsort(feed.times + 2000 * (np.array(feed.keys) == "u"), kind="stable"))
    assert ran(feed, PAIR, join=JOIN).dropped["late"] > 30
    assert "--reorder" in caplog.text
    assert_allclose(ran(feed, PAIR, 1, join=JOIN, reorder=3600).rows.estimate, exact())


def test_one_wild_time_and_a_reset_of_both_clocks_are_got_over():
    feed = long(d=DOWN, u=UP)
    feed.times[40] += 1e8
    feed.times[80:] -= 1e7
    rows = ran(feed, PAIR, 1, join=JOIN).rows
    assert rows.times[-1] == feed.times[-1]
    assert len(rows.seq) > 50
    assert not np.isnan(rows.reading[-5:]).any()


@pytest.mark.slow
@settings(max_examples=4)
@given(
    st.lists(st.integers(1, 1250), max_size=4), st.sampled_from([{}, {"lag": 2}, {"max_keys": 2}])
)
def test_blocks_and_restarts_change_nothing(cuts, options):
    down, up = river(420)
    feed = long(a=A, b=np.where(np.arange(420) % 50 < 40, B, np.nan), up=up + down)
    groups = {"fuse": "t=a:y,b:y", "predictor": ["a:y=up:y", "t=up:y"], "horizon": 4}
    whole, store, out, events = ran(feed, **groups, lag=options.get("lag", 0)), {}, [], []
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        rig = Rig(None, store, **groups, **options)
        rig.out, part = out, feed.take(slice(start, end))
        events += rig.feed(part, 97).events if len(part) else []
    rig.out += rig.engine.finish(["a", "b", "up"])
    rig.finish()
    for key in ("a", "t"):
        assert_same(of_key(rig, key), of_key(whole, key))
    assert sorted(map(repr, events)) == sorted(map(repr, whole.events))


def stored_case():
    down, up = river(420)
    feed = long(a=A, b=B, down=down, up=up)
    groups = {"fuse": "t=a:y,b:y", "predictor": "down:y=up:y", "horizon": 4}
    return groups, feed.take(slice(1601)), feed.take(slice(1601, None))


def test_the_stored_specimen_goes_on():
    """It is never changed. It holds the store after `stored_case`'s first part, and what came."""
    packed = lzma.decompress((Path(__file__).parents[1] / "stored/network-v1.xz").read_bytes())
    (store, forecasts), (groups, _, rest) = msgpack.unpackb(packed), stored_case()
    rig = Rig(None, store, **groups).feed(rest)
    for key, right in forecasts.items():
        assert of_key(rig, key).seq.tolist() == list(range(400, 420))
        assert_allclose(of_key(rig, key).forecast[:, 0], right, atol=1e-6)


def test_a_file_that_lists_one_key_after_another_is_put_in_order_of_time():
    parts = [block(DOWN, quarters(60), "d", ("y",)), block(UP, quarters(60), "u", ("z",))]
    assert [b.keys for b in interleaved(parts)] == [["d"], ["u"]] * 60
    parts[0].times[5] = 0
    assert [b.keys[0] for b in interleaved(parts)] == ["d", "u"]


def test_in_a_folder_the_joined_key_has_its_model_and_the_sources_tune_themselves():
    rig = ran(long(d=DOWN, u=UP), as_models({"river": PAIR}), join=JOIN)
    assert_allclose(of_key(rig, "river").estimate, exact())
    assert_array_equal(of_key(rig, "d").estimate, ran(long(d=DOWN)).rows.estimate)


def test_a_source_that_never_comes_is_named(caplog):
    ran(long(down=DOWN, up=UP), predictor="down:y=upp:y")
    assert "no reading has come from upp:y; did you mean 'up:y'" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fuse": "a,b"}, "as in --fuse room=a:temp,b:temp"),
        ({"fuse": "t=a"}, "2 to 8 sources"),
        ({"fuse": "t=a,a"}, "must all differ"),
        ({"fuse": "t=a,k:b"}, "every source"),
        ({"fuse": ["t=a,b", "t=c,d"]}, "named twice"),
        ({"fuse": "t=a:y,b:y", "predictor": "c:y=t:t"}, "itself made"),
        ({"predictor": "a=b\n:"}, "as in --predictor"),
        ({"join": 7}, "as in --join"),
    ],
)
def test_a_mistyped_group_gets_an_example(options, message):
    with pytest.raises(UsageError, match=message):
        Settings.parsed(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"join": "r=a,b,c"}, "3 sources, but its model takes 2"),
        ({"fuse": "t=a,b"}, "without a --model"),
    ],
)
def test_a_model_that_does_not_suit_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        Rig(PAIR, **options)


def test_keyed_sources_in_readings_with_no_keys_are_refused():
    with pytest.raises(UsageError, match="--key names"):
        ran(block([1.0], [START], "default", ("y",)), predictor="d:y=u:y")
