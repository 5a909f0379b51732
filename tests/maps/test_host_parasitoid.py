"""The host and parasitoid of Liu, Li, Gao, Dai and Liu (2009)."""

import numpy as np
import pytest

import sweep
from maps import plain
from maps.plain import centres, names, shares

OUTPUTS = ["period", "extinction_time", "regime", "lyapunov"]


def from_the_papers_start(t_max=20_000, **parameters):
    values = {"H0": 5, "P0": 2.5, **parameters}
    return sweep.run("host_parasitoid", values, t_max=t_max, outputs=OUTPUTS)


@pytest.mark.parametrize(
    ("name", "values", "periods"),
    [
        ("c", [0.0285, 0.0295, 0.0525, 0.0532, 0.0565, 0.0575], [4, 8, 8, 4, 4, 0]),
        ("c", [0.1235, 0.1236, 0.14, 0.1596, 0.1597], [0, 5, 0, 0, -1]),
        ("a", [0.2, 0.42, 1.6362, 1.89, 1.91, 2.2003, 2.394], [3, 1, 1, 1, 0, 5, 9]),
        ("k", [0.26, 1.45, 1.47, 1.9147], [1, 1, 0, -1]),
        ("r", [3.27136, 3.27137, 3.27336], [-1, -1, -1]),
    ],
)
def test_periods_along_each_parameter(name, values, periods):
    assert from_the_papers_start(**{name: values}).period.values.tolist() == periods


@pytest.mark.parametrize("t_max", [400, 421, 425, 450, 512])
def test_the_saddle_of_figure_10_is_never_taken_for_the_attractor(t_max):
    ds = from_the_papers_start(t_max, a=1.4, k=2)
    assert (ds.period, names(ds.status)) in [(8, "periodic"), (0, "undecided")]


def test_figure_10_has_period_8():
    assert from_the_papers_start(2000, a=1.4, k=2).period == 8


def test_the_exponent_tells_quasiperiodicity_from_chaos():
    curve, chaos = from_the_papers_start(c=0.08), from_the_papers_start(r=3.167)
    assert (names(curve.status), names(chaos.status)) == ("quasiperiodic", "chaotic")
    assert curve.lyapunov.item() == pytest.approx(0, abs=1e-6)
    assert chaos.lyapunov.item() == pytest.approx(0.042, abs=0.005)


@pytest.mark.parametrize(
    ("parameters", "t_max", "expected"),
    [
        ({"c": 0, "m": 0}, 5000, {1: [0.55], 4: [0.45]}),
        ({"c": 0.1236}, 5000, {-1: [0.60], 0: [0.39], 5: [0.003]}),
        ({"r": 3.167}, 5000, {-1: [0.57], 0: [0.16, 0.27]}),
    ],
    ids=["9 without an Allee effect", "9 with a tiny basin", "8"],
)
def test_coexisting_attractors(parameters, t_max, expected):
    axis = centres(0, 10, 60)
    ds = sweep.run("host_parasitoid", {**parameters, "H0": axis, "P0": axis}, t_max=t_max)
    periods = ds.attractor_period.values
    for period, share in expected.items():
        assert sorted(shares(ds)[periods == period]) == pytest.approx(share, abs=0.04)
    assert set(periods) <= {-1, *expected}


def test_each_species_has_its_own_extinction_time():
    H, P = np.array([0.05, 1, 5]), np.array([0, 0.5, 2.5])
    ds = from_the_papers_start(1000, a=0.2, H0=H, P0=P)
    orbit = plain.orbit(plain.host_parasitoid, plain.plane(H, P), 1000, a=0.2)
    np.testing.assert_array_equal(ds.extinction_time_H, plain.first_time(orbit[:, 0] < 1e-4))
    np.testing.assert_array_equal(ds.extinction_time_P, plain.first_time(orbit[:, 1] < 1e-4))
    np.testing.assert_array_equal(ds.extinction_time, plain.first_time(orbit.sum(1) < 1e-4))
    assert names(ds.regime)[:, -1].tolist() == ["extinct", "host_only", "host_only"]


def test_an_axis_that_the_parasitoid_can_invade_holds_no_attractor():
    values = {"r": [1.5, 2.2, 2.8], "H0": [2, 3, 4], "P0": 0}
    ds = sweep.run("host_parasitoid", values, t_max=2000)
    assert (ds.basin == -1).all()
    assert set(names(ds.status)[:2].flat) == {"unstable"}


def test_no_hosts_and_no_allee_effect_is_extinction():
    ds = from_the_papers_start(100, c=0, m=0, H0=0)
    assert (names(ds.status), ds.extinction_time) == ("extinct", 1)
