"""The compiled filter against its plain form, and the plain form against exact answers."""

import importlib.util
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_are

import streamkf
from streamkf.filters import adaptive
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.estimate import bank, candidates
from streamkf.filters.adaptive.forecast import experts, regressors
from streamkf.filters.adaptive.kernels import bank as compiled_bank
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.records import FLAGS
from tests.adaptive.signals import eventful, noise, swell, walk

IN_ORDER_OF_IMPORT = (
    *(f"faults.{name}" for name in ("moments", "repeats", "spell", "precedent", "gate", "warmup")),
    *(f"estimate.{name}" for name in ("scatter", "history", "hindsight", "shrinkage", "smoothing")),
    *("forecast.interval", "forecast.forecaster", "cadence", "channel"),
)
RESULTS = "estimate", "variance", "nis", "forecast", "forecast_variance", "low", "high"


@pytest.fixture
def plain_channel(monkeypatch):
    """`Channel` as Python runs its source, with NumPy in place of every kernel."""
    with monkeypatch.context() as patch:
        for module in (bank, experts, regressors):
            name = module.__name__.rpartition(".")[2]
            patch.setitem(sys.modules, f"{adaptive.__name__}.kernels.{name}", module)
        for name in IN_ORDER_OF_IMPORT:
            path = Path(adaptive.__file__).parent / f"{name.replace('.', '/')}.py"
            spec = importlib.util.spec_from_file_location(f"{adaptive.__name__}.{name}", path)
            module = importlib.util.module_from_spec(spec)
            patch.setitem(sys.modules, spec.name, module)
            spec.loader.exec_module(module)
    return module.Channel


def regular():
    readings, times = eventful()
    return readings, np.diff(times, prepend=0), np.full(len(times), np.nan), 1800.0 * 12


def irregular():
    random = np.random.default_rng(0)
    sigmas = random.choice([0.2, 0.3, 2.0], 400)
    readings = walk(400) + sigmas * noise(400)
    return readings, random.exponential(900, 400), sigmas, 900.0


def rhythmic():
    gaps = np.where(np.arange(400) % 90 == 50, 5.0, 1.0)
    return swell(400) + 0.3 * noise(400), gaps, np.full(400, np.nan), 3.0


@pytest.mark.parametrize(
    ("feed", "options"),
    [
        (regular, ChannelOptions(lag=6)),
        (irregular, ChannelOptions(noise=0.3, lag=2)),
        (rhythmic, ChannelOptions(lag=3)),
    ],
)
def test_the_compiled_channel_is_the_plain_one_at_every_reading(plain_channel, feed, options):
    *columns, horizon = feed()
    plain, compiled, flags, leaders = plain_channel(options), Channel(options), set(), set()
    assert hasattr(plain, "__dict__")
    assert not hasattr(compiled, "__dict__")
    for reading, gap, sigma in zip(*(column.tolist() for column in columns), strict=True):
        for channel in (plain, compiled):
            channel.update(gap or 1.0, reading, sigma, horizon)
        assert plain.flag == compiled.flag
        found = [[getattr(channel, name) for name in RESULTS] for channel in (plain, compiled)]
        if compiled.hindsight.is_due():
            for own, row in zip(
                found, (c.hindsight.release() for c in (plain, compiled)), strict=True
            ):
                own += [row.flag, row.estimate, row.variance]
        assert_allclose(*found, rtol=1e-6, atol=1e-8)
        flags.add(FLAGS[plain.flag])
        leaders.add(plain.warmup is None and plain.bank.best)
    for name in ("state", "scale", "excess", "likelihood", "weight"):
        assert_allclose(getattr(plain.bank, name), getattr(compiled.bank, name), 1e-6, 1e-7)
    for name in ("gram", "coefficients", "blend"):
        both = (getattr(channel.forecaster.experts, name) for channel in (plain, compiled))
        assert_allclose(*both, 1e-5, 1e-8)
    if feed is regular:
        assert flags == set(FLAGS) - {"range"}
    if feed is rhythmic:
        assert bank.LEARNED in leaders


@pytest.mark.parametrize("period", [60.0, 900.0, 21600.0])
def test_every_gain_is_that_of_scipys_riccati_solver(period):
    table, h = candidates.GainTable.unpacked(candidates.fixed_table(period)), candidates.READOUT
    for index, candidate in enumerate(candidates.CANDIDATES):
        f, q = candidates.matrices(candidate, period)
        p = solve_discrete_are(f.T, h[:, None], q, [[1e-10]])
        assert_allclose(table.gain[:, index], p @ h / (h @ p @ h), rtol=1e-3, atol=2e-6)
        assert table.noise[index] == pytest.approx(1 / (h @ p @ h), rel=1e-4)


def lone_member(kind, candidate, period):
    """A bank in which one member has all the weight, and the same system as a model."""
    index = candidates.CANDIDATES.index(candidate)
    lone = kind(period, 1.0)
    lone.likelihood[:] = -1e12
    lone.likelihood[index], lone.excess[:] = 0, 0
    lone.scale[:] = 1 / lone.table().noise
    f, q = candidates.matrices(candidate, period)
    model = streamkf.StateSpaceModel(
        transition=f,
        process_noise=q,
        observation=[candidates.READOUT],
        measurement_noise=0,
        initial_mean=np.zeros(candidates.STATES),
        initial_covariance=np.eye(candidates.STATES),
    )
    return lone, model


def signal_of(path):
    readout = candidates.READOUT * (np.arange(candidates.STATES) != candidates.NOISE)
    return path.mean @ readout, path.covariance @ readout @ readout


@pytest.mark.parametrize("kind", [bank.Bank, compiled_bank.Bank])
@pytest.mark.parametrize(
    ("candidate", "missing"),
    [
        (candidates.Candidate(0.03), slice(301, 308)),  # eight steps, which the table has
        (candidates.Candidate(0.02, 0.9, candidates.DAY / 2, 1e-3, 0.55), slice(0)),
    ],
)
def test_one_member_filters_and_smooths_as_the_exact_filter_does(kind, candidate, missing):
    period, lag, readings = 4096.0, 5, walk(700, 0.2) + noise(700)
    readings[missing] = np.nan
    lone, model = lone_member(kind, candidate, period)
    last, means, variances, held = 0.0, [], [], []
    for reading in readings.tolist():
        lone.predict(period)
        if not math.isnan(reading):
            for lagged in held[-lag:]:
                lone.revise(lagged, reading - last, 0.0)
            lone.correct(reading - last, 0.0, 0.0, 0.0, math.nan)
            last = reading
        means.append(last + lone.signal)
        variances.append(lone.signal_variance)
        held.append(lone.lagged(last))
    mean, variance = signal_of(streamkf.Filter(model).run(readings))
    settled = [*range(280, 301), *range(308, 700)] if missing.stop else slice(650, None)
    assert_allclose(np.array(means)[settled], mean[settled], atol=2e-3)
    assert_allclose(np.array(variances)[settled], variance[settled], rtol=2e-3)
    revised = held[690]
    mean, variance = signal_of(streamkf.smooth(model, readings[: 691 + lag]))
    assert (revised.mean, revised.variance) == pytest.approx((mean[690], variance[690]), abs=2e-3)


def test_each_expert_is_the_ridge_regression_on_its_own_regressors():
    random, rows = np.random.default_rng(0), experts.SOLVE_EVERY
    blend, terms, table = experts.Experts(1, 1), regressors.Regressors(3600, 3600, 0.0), []
    changes, weights = random.normal(size=rows), random.uniform(0.5, 2, rows)
    for change, weight in zip(changes, weights, strict=True):
        terms.values[: regressors.CHANGES] = random.normal(size=regressors.CHANGES)
        table.append(terms.values.copy())
        blend.keep(0, terms)
        terms.advance(3600)
        blend.learn(0, terms, change, weight)
    blend.guess(terms, 0.0)
    for size, guess in zip(experts.NESTS, blend.guesses[2:], strict=True):
        x = np.array(table)[:, :size] * np.sqrt(weights)[:, None]
        penalty = np.diag(np.sqrt((x**2).sum(axis=0) * experts.RIDGE[:size] / rows))
        targets = np.append(changes * np.sqrt(weights), np.zeros(size))
        beta = np.linalg.lstsq(np.vstack([x, penalty]), targets)[0]
        assert guess == pytest.approx(beta @ terms.values[:size])
