"""A whole record, judged and estimated with hindsight."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky_banded

from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.adaptive.smoother import interpolation
from streamkf.filters.adaptive.smoother.channel import smooth_channel
from streamkf.records import FLAGS
from tests.adaptive.signals import TIDE, noise, rms, walk, wave

TIMES = 900.0 * np.arange(3000)


def smoothed(readings, **options):
    sigmas = np.full(len(readings), np.nan)
    result = smooth_channel(
        TIMES[: len(readings)], readings, sigmas, ChannelOptions(**options), lambda share: None
    )
    return result._replace(flags=np.array(FLAGS)[result.flags])


def test_the_inverses_diagonal_is_that_of_the_whole_matrix():
    bands = np.random.default_rng(0).uniform(-1, 1, (4, 30))
    bands[0] += 8
    lower = sum(np.diag(band[: 30 - k], -k) for k, band in enumerate(bands))
    right = np.linalg.inv(lower + np.tril(lower, -1).T).diagonal()
    assert_allclose(interpolation.inverse_diagonal(cholesky_banded(bands, lower=True)), right)


def test_a_random_walks_gap_is_a_brownian_bridge():
    values = walk(4000, step=1.0)
    values[2001:2020] = np.nan
    mean, variance = interpolation.interpolated(values, 0)
    steps = np.arange(21)
    line = np.linspace(values[2000], values[2020], 21)
    assert_allclose(mean[2000:2021], line, atol=0.25)  # the steps' size is estimated locally
    assert_allclose(variance[2000:2021], steps * (20 - steps) / 20, rtol=0.3)


@pytest.mark.parametrize(
    ("signal", "share"), [(wave(TIMES, TIDE), 0.15), (walk(3000), 1.1)], ids=["tide", "walk"]
)
def test_gaps_are_filled_as_well_as_by_lines_or_better(signal, share):
    readings, gaps = signal + 0.03 * noise(3000), (np.arange(3000) + 100) % 200 < 24
    readings[gaps] = np.nan
    result, lines = smoothed(readings), np.interp(TIMES, TIMES[~gaps], readings[~gaps])
    errors = (result.estimate - signal)[gaps]
    assert rms(errors) < share * rms((lines - signal)[gaps])
    assert (abs(errors) < 1.96 * result.std[gaps]).mean() > 0.88
    assert set(result.flags[gaps]) == {"missing"}


def test_faults_are_found_at_either_end_and_a_flash_flood_is_none():
    since = np.maximum(np.arange(3000) - 1500.0, 0)
    signal = walk(3000, 0.005) + 4 * (np.exp(-since / 60) - np.exp(-since / 1.5))
    readings = signal + 0.01 * noise(3000)
    readings[[1, 700, 2999]] += 9
    readings[2200:2260] = readings[2200]
    result = smoothed(readings)
    assert np.flatnonzero(result.flags == "spike").tolist() == [1, 700, 2999]
    assert np.flatnonzero(result.flags == "stuck").tolist() == list(range(2201, 2260))
    assert abs(result.estimate - signal).max() < 0.15


def test_a_gap_across_north_goes_the_short_way():
    readings = (340 + 0.1 * np.arange(400) + 0.3 * noise(400)) % 360
    readings[180:220] = np.nan
    errors = smoothed(readings, angle=True).estimate - (340 + 0.1 * np.arange(400))
    assert abs((errors + 180) % 360 - 180).max() < 2


def test_with_no_smoothing_the_reading_at_which_a_sensor_froze_is_kept():
    readings = wave(TIMES, TIDE) + 0.05 * noise(3000)
    readings[1500:1532] = readings[1500]
    result = smoothed(readings, smoothing=0)
    assert list(result.flags[1500:1502]) == ["ok", "stuck"]
    assert_allclose(result.estimate[:1501], readings[:1501])
