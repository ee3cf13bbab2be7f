import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from streamkf.errors import UsageError
from streamkf.monitor.plot import choice, style, thinning
from streamkf.monitor.plot.picture import render
from tests.adaptive.signals import noise
from tests.monitor.blocks import START, block, track
from tests.monitor.oracle import filtered
from tests.stream import feeds


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def words(*blocks, **options):
    return texts(render(choice.sections_of(blocks, ()), "svg", **options))


def where(png, colour):
    """The rows and columns of the pixels of this colour, as fractions of the picture."""
    image = imread(io.BytesIO(png))[..., :3]
    return np.argwhere(np.abs(image - to_rgb(colour)).max(axis=2) < 0.15) / image.shape[:2]


def test_names_are_text_whatever_the_users_settings():
    key, name, title = r"$\frac{a$ <b>&", "$x^2$", "$1 to $2"
    with matplotlib.rc_context({"text.usetex": True}):
        found = words(block([1, 2], key, names=(name,)), block([1], "a\0\nb"), title=title)
    assert {key, name, title, "a\ufffd\ufffdb"} <= set(found)


def test_a_million_rows_keep_a_lone_peak_and_a_lone_outlier():
    values = 0.01 * np.random.default_rng(0).normal(size=10**6)
    values[250_000] = 1.0
    rows = block(values, status={750_000: "outlier"})
    rows.reading[750_000] = 1e6
    sections = choice.sections_of([rows], ())
    png = render(sections, "png")
    for colour, place in ((style.ESTIMATE, 0.25), (style.OUTLIER, 0.75)):
        high_up = [column for row, column in where(png, colour) if row < 0.3]
        assert high_up and np.allclose(high_up, 0.07 + 0.92 * place, atol=0.02)


def test_an_svg_of_a_long_run_stays_small():
    rows = block(np.random.default_rng(0).normal(size=30_000))
    assert len(render(choice.sections_of([rows], ()), "svg")) < 1_000_000


def test_the_same_input_gives_the_same_file():
    sections = choice.sections_of([block([1, 2, 3])], ())
    assert render(sections, "svg") == render(sections, "svg")


def test_a_track_is_drawn_in_metres_with_its_speed():
    found = words(track([45, 45.001, 45.002], [10, 10, 10.001]))
    assert {"metres east of 45.00000, 10.00000", "speed (m/s)", "start", "200"} <= set(found)


def test_diagnostics_state_the_figures_of_the_run():
    rows, innovations = filtered(200)
    inside = np.mean(np.abs(innovations) < 1.959964)
    expected = {"autocorrelation", f"{np.mean(innovations**2):.3g}", f"{inside:.1%}", "200"}
    assert expected <= set(words(rows, diagnose=True))


@pytest.mark.parametrize("diagnose", [False, True])
def test_degenerate_runs_are_still_drawn(diagnose):
    nothing = np.full(3, np.nan)
    awkward = [
        block([5.0], "one row"),
        block([0, 0, 0], "constant", std=np.zeros((3, 1)), times=np.full(3, START)),
        block([1, 1e308, -1e308], "huge", nis=np.array([0, 1e308, np.inf]), times=nothing),
        track(nothing, nothing, "no fix", nis=nothing),
    ]
    assert {"one row", "constant", "huge", "no fix"} <= set(words(*awkward, diagnose=diagnose))


@given(st.integers(0, 2**32), st.integers(1, 20_000))
def test_an_outline_holds_every_value_and_joins_nothing_across_a_break(seed, rows):
    random = np.random.default_rng(seed)
    x, y = random.exponential(size=rows).cumsum(), random.standard_cauchy(rows)
    breaks = np.unique(random.integers(1, rows, 3)) if rows > 1 else np.empty(0, int)
    at, low, high = thinning.outline(x, y, y, breaks)
    assert len(at) <= 2 * thinning.COLUMNS + 12
    cuts = np.flatnonzero(np.isnan(at))
    assert (at[cuts - 1] == x[breaks - 1]).all() and (at[cuts + 1] == x[breaks]).all()
    at, low, high = np.delete([at, low, high], cuts, axis=1)
    assert (np.interp(x, at, low) <= y).all() and (y <= np.interp(x, at, high)).all()


def test_the_first_keys_are_drawn_unless_others_are_chosen():
    fleet = [block(np.ones(4), [f"k{first + n}" for n in range(4)]) for first in (0, 4, 0, 8)]

    def keys(*wanted):
        return [key for part in choice.of_keys(fleet, wanted) for key in part.keys]

    assert keys() == [f"k{n}" for n in (0, 1, 2, 3, 4, 5, 0, 1, 2, 3)]
    assert keys("k9", "k1") == ["k1", "k1", "k9"]
    with pytest.raises(UsageError, match="no key 'k99'; there are 'k0', 'k1'"):
        keys("k99")


def test_quantities_are_chosen_by_name():
    rows = [block([1, 2], names=("Water Level", "flow"))]
    (section,) = choice.sections_of(rows, ["water level"])
    assert [panel.name for panel in section.panels] == ["Water Level"]
    with pytest.raises(UsageError, match="there are 'Water Level', 'flow'"):
        choice.sections_of(rows, ["depth"])


def test_a_forecast_is_drawn_at_its_time_and_a_flag_on_its_own_channel():
    values = (
        np.column_stack([np.repeat([1.0, 2.0], 200), np.ones(400)]) + 0.01 * noise(400)[:, None]
    )
    values[100, 1] = 50
    feed = feeds.block(values, feeds.START + 60 * np.arange(400), channels=("a", "b"))
    png = render(choice.sections_of(feeds.Rig(None, horizon=100).feed(feed).out, ()), "png")

    def rise(colour):  # where the line reaches the top of the first panel
        points = where(png, colour)
        return points[points[:, 0] < points[:, 0].min() + 0.03, 1].min()

    assert rise(style.FORECAST) - rise(style.ESTIMATE) == pytest.approx(0.23, abs=0.03)
    spikes = where(png, style.OUTLIER)
    assert (spikes[spikes[:, 1] < 0.4, 0] > 0.38).all() and (spikes[:, 1] < 0.4).any()
