"""The attractors of the competition models, from starts that include both axes."""

from functools import cache, partial

import numpy as np
import pytest

import sweep
from flows.printed import PRINTED
from flows.readings import attractors, cases, kinds, names, points, scipy_orbit

pytestmark = pytest.mark.slow

STARTS = {"u0": np.linspace(0, 1, 9), "v0": np.linspace(0, 1, 9)}
ALONE = {(0, 0), (1, 0), (0, 1)}


def alike(alpha, threshold):
    return {"alpha12": alpha, "alpha21": alpha, "t1": threshold, "t2": threshold, "rho": 1}


@cache
def plane(form, alpha, threshold):
    return sweep.run(f"competition_{form}", alike(alpha, threshold) | STARTS, t_max=2000)


@pytest.mark.parametrize(
    ("form", "alpha", "threshold", "expected"),
    [
        ("allee", 0.5, 0.2, ALONE | {(0.666667, 0.666667)}),
        ("nagumo", 0.5, 0.2, ALONE | {(0.666667, 0.666667)}),
        ("allee", 0.9, 0.6, ALONE),
        ("nagumo", 0.9, 0.6, ALONE | {(0.6, 0.6)}),
        ("allee", 1.3, 0.2, ALONE),
        ("nagumo", 1.3, 0.2, {(0, 0), (0.2, 0.74), (0.74, 0.2)}),
    ],
)
def test_the_attractors_are_the_known_ones(form, alpha, threshold, expected):
    ds = plane(form, alpha, threshold)
    assert points(ds) == expected
    assert len(attractors(ds)) == len(expected)
    assert kinds(ds.status) <= {"extinct", "fixed_point", "unstable"}
    assert (ds.status.values == ds.status.values.T).all()


def test_a_lone_species_that_could_be_invaded_is_unstable():
    status = names(plane("nagumo", 1.3, 0.2).status.sel(v0=0))
    assert (status == np.where(STARTS["u0"] < 0.2, "extinct", "unstable")).all()


def test_equal_competitors_rest_on_the_saddle_between_their_basins():
    diagonal = names(plane("allee", 1.3, 0.2).status).diagonal()
    assert (diagonal == np.where(STARTS["u0"] < 0.2, "extinct", "unstable")).all()


def test_each_start_is_given_the_attractor_and_regime_that_scipy_reaches():
    ds = plane("allee", 0.5, 0.2)
    rates = partial(PRINTED["competition_allee"], **alike(0.5, 0.2))
    flags = ds.regime.attrs
    regimes = dict(zip(flags["flag_values"], flags["flag_meanings"].split(), strict=True))
    for u in STARTS["u0"][1::2]:
        for v in STARTS["v0"][::2]:
            cell = ds.sel(u0=u, v0=v)
            end = scipy_orbit(rates, [u, v], 500, rtol=1e-8, atol=1e-10).y[:, -1]
            state = cell.attractor_state.sel(attractor=cell.basin)
            np.testing.assert_allclose(state, end, atol=1e-6)
            regime = ["extinct", "u_only", "v_only", "both"][(end > 1e-4) @ [1, 2]]
            assert regimes[cell.regime.item()] == regime


def test_each_species_has_its_own_extinction_time():
    cell = plane("allee", 0.5, 0.2).sel(u0=0.125, v0=0.75)
    rates = partial(PRINTED["competition_allee"], **alike(0.5, 0.2))
    ((time,),) = scipy_orbit(rates, [0.125, 0.75], 200, events=lambda t, x: x[0] - 1e-4).t_events
    assert cell.extinction_time_u.item() == pytest.approx(time, rel=1e-7)
    assert cell.extinction_time_v == cell.extinction_time == np.inf


def test_without_an_allee_effect_weak_competitors_coexist_and_strong_ones_exclude():
    values = cases(alpha12=[0.5, 1.3, 1.3], alpha21=[0.5, 1.3, 1.3], u0=[0.1, 0.1, 0.3])
    ds = sweep.run("competition_logistic", values | {"v0": 0.2}, t_max=200, outputs=["final"])
    np.testing.assert_allclose([ds.final_u, ds.final_v], [[2 / 3, 0, 1], [2 / 3, 1, 0]], atol=1e-7)
