"""The stiff predator with an Allee threshold, with default settings."""

from functools import cache, partial

import numpy as np
import pytest

import sweep
from flows.printed import PRINTED
from flows.readings import attractors, kinds, names, points, scipy_orbit

pytestmark = pytest.mark.slow

AXIS = [0, 1e-6, 0.1, 0.25, 0.35, 0.5, 0.75, 1]


@cache
def plane(form, b, v_t):
    values = {"b": b, "v_t": v_t, "u0": AXIS, "v0": AXIS}
    return sweep.run(f"predator_prey_{form}", values, t_max=2000)


@pytest.mark.parametrize("form", ["allee", "nagumo"])
@pytest.mark.parametrize(("b", "v_t"), [(0.15, 0.2), (0.25, 0.3)])
def test_every_start_is_classified_on_the_axes_too(form, b, v_t):
    ds = plane(form, b, v_t)
    assert kinds(ds.status) <= {"fixed_point", "periodic", "unstable"}
    assert names(ds.status.sel(v0=0)).tolist() == ["unstable"] + ["fixed_point"] * 7


def test_a_cycle_coexists_with_the_loss_of_the_predator():
    ds = plane("allee", 0.15, 0.2)
    assert attractors(ds) == ["fixed_point", "periodic"]
    assert points(ds) == {(1, 0)}
    cycle = ds.isel(attractor=names(ds.attractor_status) == "periodic").sel(state="u")
    assert cycle.attractor_min.item() == pytest.approx(0.186, abs=1e-3)
    assert cycle.attractor_max.item() == pytest.approx(0.550, abs=1e-3)
    times = ds.cycle_time.values[names(ds.status) == "periodic"]
    assert 27.3 < times.min() <= times.max() < 27.4


def test_a_stable_spiral_coexists_with_the_loss_of_the_predator():
    ds = plane("allee", 0.25, 0.3)
    assert attractors(ds) == ["fixed_point"] * 2
    assert points(ds) == {(1, 0), (0.390388, 0.390388)}


def test_without_prey_the_predator_of_the_allee_form_dies_out():
    ds = plane("allee", 0.15, 0.2).sel(u0=0)
    assert kinds(ds.status) == {"unstable"}
    assert (ds.extinction_time_v < 1e-3).all()


def test_the_nagumo_form_keeps_a_predator_that_has_no_prey():
    ds = plane("nagumo", 0.15, 0.2)
    assert (0, 0.2) in points(ds)
    cell = ds.sel(u0=0.1, v0=0.5)
    np.testing.assert_allclose(cell.attractor_state.sel(attractor=cell.basin), [0, 0.2], atol=1e-9)
    assert cell.extinction_time_v == np.inf


@pytest.mark.parametrize(("form", "species", "u"), [("allee", "v", 0.1), ("nagumo", "u", 0.1)])
def test_the_time_at_which_a_species_is_lost_agrees_with_scipy(form, species, u):
    def lost(t, x):
        return x["uv".index(species)] - 1e-4

    lost.terminal = True
    rates = partial(PRINTED[f"predator_prey_{form}"], a=1, b=0.15, sigma=1, v_t=0.2)
    ((time,),) = scipy_orbit(rates, [u, 0.5], 500, "LSODA", events=lost).t_events
    cell = plane(form, 0.15, 0.2).sel(u0=u, v0=0.5)
    assert cell[f"extinction_time_{species}"].item() == pytest.approx(time, rel=1e-7)
