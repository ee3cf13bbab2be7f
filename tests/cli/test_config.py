from pathlib import Path

import pytest

from streamkf.service.broker_options import BrokerOptions
from streamkf.service.config import read_config
from streamkf.service.feed_options import (
    FeedPlan,
    FilterOptions,
    PageOptions,
    PublishOptions,
    RouteOptions,
)
from streamkf.service.input_options import InputOptions
from tests.cli.running import lines, readings

FEEDS = """
model = "../timed.toml"
horizon = 4
[feeds.a]
source = "../in.jsonl"
output = "a.jsonl"
[feeds.b]
source = "../in.jsonl"
output = "b.jsonl"
horizon = 2
"""


@pytest.fixture
def config(folder):
    (folder / "in.jsonl").write_text(lines(readings(20)))
    (folder / "etc").mkdir()
    return folder / "etc" / "run.toml"


@pytest.mark.parametrize(
    ("flags", "horizons", "encoding"),
    [("--state state", (4, 2), "utf-8-sig"), ("--horizon 1", (1, 1), "utf-16")],
)
def test_a_flag_beats_a_feed_which_beats_the_top(call, config, flags, horizons, encoding):
    config.write_text(FEEDS, encoding)
    assert call("run --config etc/run.toml", flags).status == 0
    for name, horizon in zip("ab", horizons, strict=True):
        expected = call(f"run in.jsonl -m timed.toml --horizon {horizon}").out
        assert config.with_name(f"{name}.jsonl").read_text() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("reorde = 3", "did you mean 'reorder'?"),
        ("lag = 'two'", "lag: Expected `int`, got `str`"),
        ("state = 3", "state: Expected `str`"),
        ("lag = ", "not valid TOML"),
        ("# to do", "holds no options"),
        ("version = 2", "upgrade streamkf"),
        ("version = '1'", "write version = 1"),
        ("[[feeds]]", "each under [feeds.NAME]"),
        ("[feeds.'../x']", "letters, digits"),
        ("[feeds.a]\nhttp = 8080", "put it at the top"),
        ("[feeds.a]\n[feeds.b]", "only one feed can read stdin"),
        ("[feeds.a]\nmodel = 'none.toml'", "feed a: cannot read the model"),
        (FEEDS.replace("b.jsonl", "./a.jsonl"), "two feeds would write"),
        ("source = '../in.jsonl'\noutput = 'run.toml'", "would overwrite it"),
    ],
)
def test_a_bad_file_is_refused_with_the_place(call, config, text, cause):
    config.write_text(text)
    result = call("run --config etc/run.toml")
    assert result.status == 2
    assert cause in result.err


def test_the_shipped_file_reads():
    groups = RouteOptions(), InputOptions(), FilterOptions(), BrokerOptions(), PublishOptions()
    path = Path(__file__).resolve().parents[2] / "deploy" / "streamkf.toml"
    plans, page = read_config(path, FeedPlan(*groups), PageOptions(), ())
    assert [(plan.name, plan.filtering.reorder) for plan in plans] == [
        ("rivers", 0),
        ("weather", 30),
    ]
    assert page.http == "8080"
