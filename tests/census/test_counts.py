"""Each attractor is listed once, where mathematics says how many there are."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep
from maps import plain

pytestmark = pytest.mark.slow


def test_a_state_that_holds_only_rounding_splits_nothing():
    @sweep.map_model
    def doubling(x, y, *, r):
        return r * x * (1 - x), 0.5 * y + ((x + 0.1) * 3 - 0.3) / 3 - x

    values = {"r": [2.6, 3.2, 3.5], "x0": np.linspace(0.1, 0.9, 15), "y0": [0, 1e-11, 1e-6, 1]}
    ds = sweep.run(doubling, values, t_max=1000, outputs=["basin"])
    assert all(np.ptp(basin) == 0 and basin.min() >= 0 for basin in ds.basin.values)


@pytest.mark.parametrize("t_max", [100, 5000])
def test_locked_phases_are_one_attractor_for_each_lag(t_max):
    @sweep.ode_model(angles=["a", "b"])
    def pair(t, a, b):
        return 1 + 0.5 * jnp.sin(2 * (b - a)), 1.2 + 0.5 * jnp.sin(2 * (a - b))

    axis = np.linspace(-3, 3, 7)
    ds = sweep.run(pair, {"a0": axis, "b0": axis}, t_max=t_max, outputs=["basin"])
    lag = axis - axis[:, None]
    in_phase = np.cos(lag + np.arcsin(0.2) / 2) > 0
    assert ds.basin.min() == 0 and plain.same_partition(ds.basin.values, in_phase)


def test_a_cycle_through_the_seam_is_one_attractor():
    @sweep.map_model(angles={"x": 360})
    def circle(x):
        return x + 180 - 20 * jnp.sin(x * np.pi / 90)

    ds = sweep.run(circle, {"x0": np.linspace(3, 357, 40)}, t_max=1000, outputs=["basin"])
    assert (ds.basin == 0).all()


@sweep.map_model(dims={"x": "site"})
def apart(x, *, r):
    return r * x * (1 - x)


@pytest.mark.parametrize("r", [3.2, 3.62])
def test_every_pattern_of_phases_is_an_attractor_of_its_own(r):
    x = np.random.default_rng(0).uniform(0.2, 0.8, (200, 8))
    starts = {f"x0[{i}]": column for i, column in enumerate(_along_rows(x))}
    ds = sweep.run(apart, {"site": 8, "r": r} | starts, t_max=1000, outputs=["basin"])
    for _ in range(1000):
        x = r * x * (1 - x)
    high = x > 1 - 1 / r
    pattern = (high ^ high[:, :1]) @ 2 ** np.arange(8)
    assert len(set(pattern)) > 64 and ds.basin.min() == 0
    assert plain.same_partition(ds.basin.values, pattern)


def _along_rows(table):
    return [xr.DataArray(column, dims="row") for column in table.T]


def test_a_seasonal_map_is_read_at_its_strobes():
    @sweep.map_model(time="t", forcing_period=300)
    def yearly(t, x, *, r=3.9):
        # One breeding day, and a journey that comes back by the end of the year.
        return jnp.where(t % 300 == 0, r * x * (1 - x), x) + jnp.where(t % 300 < 150, 1, -1) / 64

    ds = sweep.run(yearly, {"x0": np.linspace(0.1, 0.9, 12)}, t_max=150_000, outputs=["basin"])
    assert (ds.basin == 0).all()
    bounds = ds.attractor_min.item(), ds.attractor_max.item()
    assert bounds == pytest.approx((3.9 * 0.975 * 0.025, 0.975), abs=1e-3)


def test_a_cycle_is_one_attractor_however_much_faster_one_angle_turns():
    @sweep.ode_model(angles=["slow", "fast"])
    def geared(t, slow, fast, *, ratio):
        return 1.0 + 0 * slow, ratio + jnp.sin(ratio * slow - fast)

    axis = np.linspace(-3, 3, 6)
    values = {"ratio": [1, 7, 40], "slow0": axis, "fast0": axis + 0.1}
    ds = sweep.run(geared, values, t_max=300, outputs=["basin"])
    assert (ds.basin >= 0).all()
    assert [len(np.unique(point)) for point in ds.basin.values] == [1, 1, 1]
