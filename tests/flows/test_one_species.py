"""The two models of one species, and extinction times against quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

import sweep
from flows.printed import N, S
from flows.readings import cases, kinds, names, points

STARTS = np.linspace(0, 1, 12)


def time_to_fall(growth, start, K, a, threshold=1e-4):
    def slowness(log):
        return -np.exp(log) / growth(np.exp(log), K, a)

    return quad(slowness, np.log(threshold), np.log(start), epsabs=0, epsrel=1e-12)[0]


def extinction_times(values, t_max, model="nagumo"):
    ds = sweep.run(model, values, t_max=t_max, outputs=["extinction_time"])
    return ds.extinction_time.values


@pytest.fixture(scope="module")
def nagumo():
    values = cases(K=[1, 1, 0.3], a=[0.2, -0.2, 0.6]) | {"x0": STARTS}
    return sweep.run("nagumo", values, t_max=500)


def test_the_strong_effect_parts_the_starts_at_the_threshold(nagumo):
    ds = nagumo.isel(case=0)
    assert points(ds) == {(0,), (1,)}
    assert (names(ds.status) == np.where(STARTS < 0.2, "extinct", "fixed_point")).all()


def test_under_the_weak_effect_every_population_recovers(nagumo):
    ds = nagumo.isel(case=1)
    assert points(ds) == {(1,)}
    assert names(ds.status).tolist() == ["unstable"] + ["fixed_point"] * 11
    rare = sweep.run("nagumo", {"a": -0.2, "x0": [1e-5, 1e-30]}, t_max=1000)
    assert points(rare) == {(1,)}
    assert kinds(rare.status) == {"fixed_point"}


def test_a_start_on_the_threshold_is_unstable():
    ds = sweep.run("nagumo", {"x0": 0.2}, t_max=500)
    assert kinds(ds.status) == {"unstable"}


def test_the_nagumo_form_makes_the_threshold_a_false_stable_state(nagumo):
    assert points(nagumo.isel(case=2)) == {(0,), (0.6,)}


def test_the_saddle_node_form_loses_every_population_below_its_threshold():
    times = extinction_times({"K": 0.3, "a": 0.6, "x0": STARTS[1:]}, 500, "allee_saddle_node")
    np.testing.assert_allclose(times, [time_to_fall(S, x, 0.3, 0.6) for x in STARTS[1:]], rtol=1e-7)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_extinction_times_meet_the_tolerance_in_any_unit_of_time(unit):
    starts = [1.1e-4, 0.01, 0.1, 0.19]
    times = extinction_times({"r": 1 / unit, "x0": starts}, 500 * unit) / unit
    np.testing.assert_allclose(times, [time_to_fall(N, x, 1, 0.2) for x in starts], rtol=1e-7)


def test_the_extinction_time_follows_the_threshold():
    thresholds = [1e-2, 1e-16, 1e-100]
    times = extinction_times({"x0": 0.1, "threshold": thresholds}, 2000)
    expected = [time_to_fall(N, 0.1, 1, 0.2, threshold) for threshold in thresholds]
    np.testing.assert_allclose(times, expected, rtol=1e-7)


def test_extinction_counts_from_the_start_until_t_max_and_no_longer():
    time, values = time_to_fall(N, 0.1, 1, 0.2), {"x0": [0, 5e-5, 0.1, 0.5]}
    assert extinction_times(values, time * (1 - 1e-6)).tolist() == [0, 0, np.inf, np.inf]
    assert extinction_times(values, time * (1 + 1e-6)) == pytest.approx([0, 0, time, np.inf])
