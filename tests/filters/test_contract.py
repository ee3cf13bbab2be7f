"""What holds for every kind of model in every form."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamkf
from streamkf import Filter
from streamkf.filters.linear import smoother
from streamkf.filters.linear.blocks import filter_block
from streamkf.filters.linear.compiling import compile_model
from streamkf.filters.linear.likelihood import score
from streamkf.filters.linear.step import LinearFilter
from tests import zoo
from tests.oracle import Oracle, assert_agrees

FIELDS = ("mean", "covariance", "forecast", "forecast_covariance", "innovation", "nis", "status")
every_kind = pytest.mark.parametrize("kind", zoo.KINDS, ids=lambda kind: kind.__name__)
every_form = pytest.mark.parametrize("method", ["ud", "sqrt", "standard"])
seeds = st.integers(0, 2**32)


def case(kind, seed, steps, missing=0.2, **sizes):
    model = kind(np.random.default_rng(seed), **sizes)
    return model, *zoo.record(model, steps, seed, missing)


def assert_identical(one, other):
    for field in FIELDS:
        np.testing.assert_array_equal(getattr(one, field), getattr(other, field), err_msg=field)


@every_kind
@settings(max_examples=10)
@given(seed=seeds)
def test_every_form_agrees_with_the_joint_gaussian(kind, seed):
    model, readings, more = case(kind, seed, 14)
    oracle = Oracle(model, readings, **more)
    now, ahead, (innovation, nis) = oracle.path(), oracle.path(lead=1), oracle.innovations()
    # Rates start a thousand times vaguer than they end, which costs the plain form six digits.
    for method in ("ud", "sqrt") if kind is zoo.kinematic else ("ud", "sqrt", "standard"):
        run = Filter(model, method, on_divergence="stop").run(readings, **zoo.first(more, 14))
        assert_agrees(run.mean, run.covariance, now)
        last = slice(-1 if "times" in more else None, None)  # a forecast repeats the last interval
        assert_agrees(run.forecast[last], run.forecast_covariance[last], [a[last] for a in ahead])
        known = np.isfinite(nis)
        np.testing.assert_allclose(run.nis[known], nis[known], rtol=1e-8, atol=1e-10)
        np.testing.assert_allclose(run.innovation[known], innovation[known], rtol=1e-8, atol=1e-8)


@every_kind
@settings(max_examples=10)
@given(seed=seeds)
def test_the_smoother_agrees_with_the_joint_gaussian(kind, seed):
    model, readings, more = case(kind, seed, 14)
    path = streamkf.smooth(model, readings, **zoo.first(more, 14))
    assert_agrees(*path, Oracle(model, readings, **more).path(lag=14))


@settings(max_examples=12)
@given(seed=seeds, size=st.integers(3, 5), order=st.integers(4, 7), noise_order=st.integers(0, 3))
def test_a_large_model_agrees_with_the_joint_gaussian(seed, size, order, noise_order):
    """From 16 states on, four pivots go at once. Noise with no white part makes some zero."""
    random = np.random.default_rng(seed)
    model = streamkf.ARModel(*(zoo.process(random, size, each) for each in (order, noise_order)))
    readings, _ = zoo.record(model, 10, seed)
    oracle = Oracle(model, readings)
    for method in ("ud", "sqrt"):
        run = Filter(model, method, on_divergence="stop").run(readings)
        assert_agrees(run.mean, run.covariance, oracle.path())
    assert_agrees(*streamkf.smooth(model, readings), oracle.path(lag=10))


@every_kind
def test_the_smoother_gives_the_same_in_chunks(kind, monkeypatch):
    model, readings, more = case(kind, 3, 40)
    whole = streamkf.smooth(model, readings, **zoo.first(more, 40))
    size = model.system.size + len(model.channels)
    monkeypatch.setattr(smoother, "_CHUNK_BYTES", 7 * 24 * size**2)
    assert_agrees(*streamkf.smooth(model, readings, **zoo.first(more, 40)), whole, 1e-12)


@every_kind
@every_form
def test_forecasts_agree_with_the_joint_gaussian(kind, method):
    model, readings, more = case(kind, 5, 12, missing=0.1)
    more.pop("times", None)
    live = Filter(model, method)
    live.run(readings, **zoo.first(more, 12))
    later = {}
    if more:
        later["inputs"] = np.arange(12.0).reshape(6, 2)
        more["inputs"] = np.vstack([more["inputs"][:12], later["inputs"]])
    oracle, before = Oracle(model, readings, ahead=6, **more), live.save()
    right = zip(*(oracle.condition(oracle.states[12 + h], 12) for h in range(6)), strict=True)
    assert_agrees(*live.forecast(6, **later), [np.array(part) for part in right])
    assert live.save() == before


@every_kind
@every_form
@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0.0), (1e9, 0.0), (1.0, 1e5)])
def test_results_do_not_depend_on_units_or_offset(kind, method, unit, offset):
    model, readings, more = case(kind, 7, 300, missing=0.01)
    more.pop("times", None)
    if not (model.kind == "ar" or model.system.diffuse):
        offset = 0.0
    plain, other = (
        Filter(model, method),
        Filter(kind(np.random.default_rng(7), unit, offset), method),
    )
    right = plain.run(readings, **zoo.first(more, 300))
    run = other.run(readings * unit + offset, **zoo.first(more, 300))
    shift = offset * np.isin(model.states, model.channels)
    settled = slice(5, None)
    assert_agrees(
        (run.mean[settled] - shift) / unit,
        run.covariance[settled] / unit**2,
        (right.mean[settled], right.covariance[settled]),
    )
    assert other.steady == plain.steady


@every_kind
@every_form
def test_run_equals_update_and_they_mix(kind, method):
    model, readings, more = case(kind, 11, 400, missing=0.005)
    whole = Filter(model, method).run(readings, **zoo.first(more, 400))
    mixed = Filter(model, method)
    for start in range(0, 400, 50):
        rows = slice(start, start + 30)
        part = mixed.run(readings[rows], **{name: v[rows] for name, v in more.items()})
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(part, field), getattr(whole, field)[rows])
        for t in range(start + 30, start + 50):
            own = {{"times": "time"}.get(name, name): v[t] for name, v in more.items()}
            one = mixed.update(readings[t], **own)
            for field in FIELDS:
                np.testing.assert_array_equal(getattr(one, field), getattr(whole, field)[t])


@every_kind
@every_form
def test_inputs_are_left_unchanged_and_results_are_the_callers(kind, method):
    model, readings, more = case(kind, 13, 200, missing=0.01)
    arguments = zoo.first(more, 200) | {"readings": readings}
    kept = copy.deepcopy(arguments)
    first = Filter(model, method).run(**arguments)
    streamkf.smooth(model, **arguments)
    np.testing.assert_equal(arguments, kept)
    spoiled = Filter(model, method).run(**arguments)
    spoiled.covariance[:] = spoiled.mean[:] = 0
    assert_identical(Filter(model, method).run(**arguments), first)


@every_kind
@every_form
@pytest.mark.parametrize("cut", [0, 3, 150, 250])
def test_a_restored_filter_goes_on_with_the_same_numbers(kind, method, cut):
    model, readings, more = case(kind, 17, 300, missing=0.004)
    unbroken = Filter(model, method, gate=0.99)
    unbroken.run(readings[:cut], **zoo.first(more, cut))
    restored = Filter.restore(kind(np.random.default_rng(17)), unbroken.save())
    assert restored.steady == unbroken.steady
    rest = {name: values[cut:300] for name, values in more.items()}
    assert_identical(restored.run(readings[cut:], **rest), unbroken.run(readings[cut:], **rest))


@pytest.mark.parametrize("kind", [k for k in zoo.KINDS if k is not zoo.varying])
@every_form
@settings(max_examples=6)
@given(seed=seeds)
def test_the_steady_gain_moves_no_estimate_by_a_ten_millionth_of_its_std(kind, method, seed):
    model, readings, more = case(kind, seed, 700, missing=0)
    readings[350] = np.nan
    columns = {"inputs": more["inputs"][:700]} if model.inputs else {}
    compiled = compile_model(model, method)
    switching, exact = (LinearFilter(compiled, settles=flag) for flag in (True, False))
    run, right = (filter_block(kf, readings, **columns) for kf in (switching, exact))
    assert_agrees(run.mean, run.covariance, (right.mean, right.covariance), 1e-7)
    assert not exact.steady


@pytest.mark.parametrize("kind", [k for k in zoo.KINDS if k is not zoo.varying])
@every_form
def test_it_settles_leaves_at_a_gap_and_comes_back(kind, method):
    model, readings, _ = case(kind, 2, 600, missing=0)
    live = Filter(model, method)
    assert not live.steady
    live.run(readings[:300])
    assert live.steady
    live.update(None)
    assert not live.steady
    live.run(readings[301:])
    assert live.steady


@pytest.mark.parametrize("kind", [zoo.ar, zoo.state_space, zoo.coloured, zoo.pairwise, zoo.varma])
def test_the_likelihood_is_the_joint_density(kind):
    from scipy.stats import multivariate_normal

    model, readings, _ = case(kind, 19, 120, missing=0.01)
    present = np.isfinite(readings)
    seen = Oracle(model, readings, ahead=0).seen[present]
    right = multivariate_normal(seen[:, 0], seen[:, 1:] @ seen[:, 1:].T).logpdf(readings[present])
    assert score(model, readings).log_likelihood == pytest.approx(right, rel=1e-9)


def test_filters_and_estimates_pickle_and_copy():
    live = Filter(zoo.gauge())
    estimate = live.update(0.4)
    assert_identical(pickle.loads(pickle.dumps(estimate)), estimate)
    twins = [pickle.loads(pickle.dumps(live)), copy.deepcopy(live), copy.copy(live)]
    right = live.update(0.5)
    for twin in twins:
        assert_identical(twin.update(0.5), right)


@pytest.mark.parametrize("kind", [zoo.ar, zoo.integrated, zoo.coloured, zoo.kinematic])
@pytest.mark.parametrize("gate", [None, 0.9999])
def test_long_settled_stretches_give_the_bits_and_events_of_single_updates(kind, gate):
    model = kind(np.random.default_rng(4))
    readings = streamkf.simulate(model, 3000).readings
    readings[1200:1300] += np.random.default_rng(0).normal(size=readings[:100].shape) * 4
    readings[[700, 2000, 2500], 0] = np.nan, 1e200, readings[2500, 0] + 50
    events = [], []
    whole, single = (Filter(model, gate=gate, on_event=seen.append) for seen in events)
    run, each = whole.run(readings), [single.update(row) for row in readings]
    for field in ("mean", "forecast", "covariance", "innovation", "nis", "status"):
        np.testing.assert_array_equal(getattr(run, field), [getattr(e, field) for e in each])
    assert whole.steady and whole.save() == single.save()
    assert events[0] == events[1] != []
