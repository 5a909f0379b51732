"""Maps of a line, whose answers are known exactly."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep
from maps.plain import centres, names


@sweep.map_model
def logistic(x, *, r=3.5):
    return r * x * (1 - x)


@sweep.map_model
def switch(x, *, gain=1.0, floor=0.0):
    """A steep switch, whose exponential overflows. It is NaN below `floor`."""
    return 0.5 * x + 1 / (1 + jnp.exp(gain * (3 - x))) + 0 * jnp.sqrt(x - floor)


def run(t_max=2000, outputs=("period", "lyapunov"), *, r, x0=0.3):
    return sweep.run(logistic, {"r": r, "x0": x0}, t_max=t_max, outputs=outputs)


@pytest.mark.parametrize("t_max", [50, 500, 2000])
def test_a_slow_approach_never_gives_the_wrong_period(t_max):
    ds = run(t_max, r=[2.999, 2.99999, 3.00001, 3.001], x0=centres(0, 1, 20))
    right = ds.period.values == np.array([1, 1, 2, 2])[:, None]
    assert (right | (names(ds.status) == "undecided")).all()


def test_known_periods():
    ds = run(50_000, r=[0.5, 2, 2.999, 3.001, 3.5, 3.55, 3.566, 3.74, 3.83, 3.845, 4])
    assert ds.period.values.tolist() == [1, 1, 1, 2, 4, 8, 16, 5, 3, 6, 0]


def test_a_cycle_beyond_max_period_has_no_period():
    ds = sweep.run(logistic, {"r": [3.55, 3.566], "x0": 0.3}, t_max=2000, max_period=8)
    assert ds.period.values.tolist() == [8, 0]
    assert names(ds.status).tolist() == ["periodic", "aperiodic"]


def test_known_exponents():
    ds = run(100_000, r=[0.5, 2.5, 3.2, 3.5, 4])
    exact = [np.log(0.5), np.log(0.5), np.log(0.16) / 2, -0.872507]
    np.testing.assert_allclose(ds.lyapunov[:4], exact, atol=1e-6)
    assert ds.lyapunov[4].item() == pytest.approx(np.log(2), abs=1e-3)
    assert names(ds.status)[4] == "chaotic"


def test_a_chaotic_orbit_is_never_unstable():
    ds = run(r=[3.7, 3.9, 3.99, 4], x0=np.random.default_rng(0).random(2000))
    status = names(ds.status)
    assert set(status.flat) <= {"chaotic", "undecided"}
    assert (status == "chaotic").mean() > 0.98


def test_an_orbit_at_rest_on_a_repeller_is_unstable():
    ds = run(outputs=None, r=4, x0=[0, 0.5, 0.75, 1])
    assert set(names(ds.status)) == {"unstable"}
    assert (ds.period == 0).all()
    assert (ds.basin == -1).all()


def test_the_bands_of_a_chaotic_attractor_are_one_attractor():
    ds = run(outputs=None, r=[3.575, 3.59, 3.65, 3.853], x0=centres(0, 1, 100))
    assert (ds.attractor_status > 0).sum("attractor").values.tolist() == [1, 1, 1, 1]
    assert (ds.basin >= 0).mean() > 0.95


def test_divergence_marks_one_cell_and_nothing_is_extinct_without_a_rule():
    ds = run(outputs=None, r=3.2, x0=[0.3, -0.1, 0.4, 1e200, 0.6])
    assert names(ds.status).tolist() == ["periodic", "diverged"] * 2 + ["periodic"]
    assert ds.period.values.tolist() == [2, -2, 2, -2, 2]
    assert ds.basin.values.tolist() == [0, -1, 0, -1, 0]
    assert np.isposinf(ds.extinction_time).all()


def test_a_number_is_kept_while_its_attractor_continues_and_never_reused():
    r = xr.DataArray([2.5, 2.6, 2.7, 2.8, 5, 2.8, 2.7], dims="year")
    ds = run(outputs=None, r=r, x0=centres(0, 1, 10))
    first, last = ds.basin.values[[0, -1], 0]
    assert ds.basin.values.tolist() == [[n] * 10 for n in [first] * 4 + [-1] + [last] * 2]
    assert sorted([first, last]) == [0, 1]
    assert (ds.attractor_status.isel(year=4) == 0).all()
    np.testing.assert_allclose(ds.attractor_state[:4, first, 0], 1 - 1 / ds.r[:4])


def test_a_sweep_in_which_everything_diverges():
    ds = run(outputs=None, r=5, x0=centres(0, 1, 10))
    assert set(names(ds.status)) == {"diverged"}
    assert ds.sizes["attractor"] == 0


@pytest.mark.slow
def test_an_overflow_inside_exp_is_harmless():
    values = {"gain": 1000, "floor": -1, "x0": [0.1, 1, 5]}
    ds = sweep.run(switch, values, t_max=2000, outputs=["period", "lyapunov"])
    assert set(names(ds.status)) == {"fixed_point"}
    np.testing.assert_allclose(ds.lyapunov, np.log(0.5), atol=1e-5)


def test_nan_marks_one_cell():
    values = {"floor": -1, "x0": [0.1, -2, 1]}
    ds = sweep.run(switch, values, t_max=2000, outputs=["period", "extinction_time"])
    assert names(ds.status).tolist() == ["fixed_point", "invalid", "fixed_point"]
    assert ds.period.values.tolist() == [1, -2, 1]
    np.testing.assert_array_equal(ds.extinction_time, [np.inf, np.nan, np.inf])
