import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from streamkf.errors import UsageError
from streamkf.formats import make_encoder
from streamkf.records import Layout
from streamkf.transports.mqtt.address import parse_address
from streamkf.transports.mqtt.topics import (
    check_filter,
    check_topic,
    matcher,
    narrowness,
    overlap,
    own_output,
    recorded_topic,
    topic_for,
)
from tests.formats.helpers import estimates

keys = st.text(st.characters() | st.sampled_from("/+#$%.\0\ud800"))


@given(keys | keys.map(lambda key: key * 300))
def test_no_key_leaves_the_output_topic_or_makes_it_unlawful(key):
    topic = topic_for("filtered/{key}", key)
    assert topic_matches_sub("filtered/+/#", topic)
    assert topic.isprintable()
    assert not {*topic} & {*"+#$"}
    assert not {*topic.split("/")} & {".", ".."}
    assert len(topic.encode()) < 2_000
    assert topic.count("/") < 200


@given(keys, keys)
def test_different_keys_have_different_topics(first, second):
    assert (topic_for("{key}", first) == topic_for("{key}", second)) == (first == second)


def test_a_recorded_topic_is_kept_where_it_can_be():
    assert recorded_topic("{key}", "homie/tank/$level%") == "homie/tank/$level%"
    assert recorded_topic("{key}", "$SYS/+") == "%24SYS/%2B"


@pytest.mark.parametrize(
    ("check", "topic", "cause"),
    [
        (check_filter, "", "names no topic"),
        (check_filter, "$share/g/sensors/+", "would split each sensor"),
        (check_filter, "a/#/b", "whole of the last"),
        (check_filter, "a+/b", "whole level"),
        (check_topic, "out/+", "wildcards"),
        (check_topic, "out/{id}", "only {key}"),
    ],
)
def test_bad_topics_are_refused(check, topic, cause):
    with pytest.raises(UsageError, match=cause):
        check(topic)


def test_own_output_is_known():
    is_own = own_output(parse_address("mqtt://a/#"), [parse_address("mqtt://a/filtered/{key}")])
    assert not is_own("filtered/x/y", b'{"seq": 4, "level": 1}')
    assert not is_own("sensors/filtered/x", b'{"forecast_std": {}}')
    block = estimates("k", [float("nan")], layout=Layout(*[("lat",)] * 3))
    for format in ("jsonl", "csv", "msgpack", "influx"):
        assert is_own("filtered/k", make_encoder(format).messages(block)[0][1]), format


filters = st.builds(
    lambda levels, rest: "/".join(levels + rest) or "#",
    st.lists(st.sampled_from("ab+"), max_size=3),
    st.sampled_from([[], ["#"]]),
)


@given(filters, filters)
def test_filters_agree_with_paho_on_every_short_topic(first, second):
    topics = ["/".join(t) for depth in range(1, 5) for t in itertools.product("abc", repeat=depth)]
    own, other = ({t for t in topics if topic_matches_sub(f, t)} for f in (first, second))
    assert set(filter(matcher(first), topics)) == own
    assert overlap(first, second) == bool(own & other)
    assert not own < other or narrowness(first) > narrowness(second)


def test_the_same_topics_can_be_written_only_on_another_broker():
    source = parse_address("mqtt://localhost/s/+")
    with pytest.raises(UsageError, match="never reads its own output"):
        own_output(source, [parse_address("mqtt://127.0.0.1:1883/{key}")])
    is_own = own_output(source, [parse_address("mqtt://elsewhere/{key}")])
    assert not is_own("s/1", b"2.5")
    assert is_own("s/1", b'{"forecast_std": {}}')


def test_addresses():
    address = parse_address("wss://ann:p%40ss@[::1]/a/#")
    assert (address.host, address.port, address.password) == ("::1", 443, "p@ss")
    assert "ss@" not in f"{address} {address!r}"
    assert parse_address("mqtt.csv") is None


@pytest.mark.parametrize("url", ["mqtt:///a", "mqtt://h:99999/a", "mqtt://ann:hunter2/x@h/a"])
def test_a_malformed_url_is_not_echoed(url):
    with pytest.raises(UsageError, match="has the form") as refusal:
        parse_address(url)
    assert "hunter2" not in str(refusal.value)
