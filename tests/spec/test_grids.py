"""Axes, paired starts and random draws, read back from the first state of each orbit."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from maps import plain

RANDOM = {"x0": sweep.uniform(0.2, 1.2), "y0": sweep.uniform(0.2, 1.2)}
R, D = np.linspace(0.3, 0.8, 6), np.linspace(0, 0.5, 5)


def one_step(values, **keywords):
    return sweep.run("ricker_allee_two_patch", values, t_max=1, outputs=["orbit"], **keywords)


def draws(values, **keywords):
    return one_step(values | RANDOM, **keywords).orbit_x.sel(time=0)


def test_the_full_tensor_keeps_the_order_of_its_axes():
    axes = {"y0": [0.3, 0.9], "r": R, "x0": [0.8, 0.1, 0.5], "d": D}
    ds = one_step(axes)
    assert ds.status.dims == tuple(axes)
    y, r, x, d = np.meshgrid(*axes.values(), indexing="ij")
    np.testing.assert_allclose(ds.orbit_x.sel(time=1), plain.two_patch(x, y, r, d)[0], rtol=1e-13)


def test_paired_starts_share_a_labelled_dimension():
    x = xr.DataArray([0.1, 0.5, 0.9], coords={"site": ["bog", "fen", "moor"]})
    ds = one_step({"r": R, "x0": x, "y0": 1 - x})
    assert dict(ds.status.sizes) == {"r": 6, "site": 3}
    moor = ds.sel(site="moor", time=1)
    np.testing.assert_allclose(moor.orbit_y, plain.two_patch(0.9, 0.1, R)[1], rtol=1e-13)
    assert moor.x0 == 0.9


@settings(derandomize=True, database=None, deadline=None, max_examples=12)
@given(st.integers(0, 2**63 - 1), st.integers(3, 40), st.integers(1, 6), st.integers(1, 5))
def test_a_draw_depends_only_on_seed_and_position(seed, tile, rows, columns):
    whole = draws({"r": R, "d": D}, seed=seed)
    part = draws({"d": D[:columns], "K": 2, "r": R[:rows] + 0.01}, seed=seed, tile=tile)
    np.testing.assert_array_equal(part.T, whole[:rows, :columns])
    assert not np.isin(draws({"r": R, "d": D}, seed=seed ^ 1), whole).any()


def test_more_samples_extend_the_last_dimension():
    few, many = (draws({"r": R}, samples=n) for n in (3, 10))
    assert few.dims == ("r", "sample")
    xr.testing.assert_equal(few, many.isel(sample=slice(3)))


def test_draws_are_uniform_and_independent():
    ds = one_step({"r": np.linspace(0.3, 0.8, 100)} | RANDOM, samples=100).sel(time=0)
    x, y = ds.orbit_x.values - 0.2, ds.orbit_y.values - 0.2
    assert np.unique([x, y]).size == 20_000
    # Kolmogorov's distance, at the 0.1% level.
    assert np.abs(np.sort(x.ravel()) - plain.centres(0, 1, x.size)).max() < 0.0195
    for other in (y, np.roll(x, 1, 0), np.roll(x, 1, 1), np.roll(x.T, 1, 0)):
        assert abs(np.corrcoef(x.ravel(), other.ravel())[0, 1]) < 0.04


def test_a_parameter_can_be_random():
    ds = one_step({"d": sweep.uniform(0.1, 0.3), "x0": 1, "y0": 0}, samples=500)
    d = ds.orbit_y.sel(time=1).values
    assert (d.min(), d.mean(), d.max()) == pytest.approx((0.1, 0.2, 0.3), abs=0.008)


def test_default_outputs_add_basins_where_starts_vary():
    usual = {"status", "period", "extinction_time", "regime"}
    diagram = sweep.run("ricker_allee_two_patch", {"r": R} | RANDOM, t_max=50)
    assert set(diagram.data_vars) == usual
    basins = sweep.run("ricker_allee_two_patch", {"x0": R, "y0": 0.1}, t_max=50)
    assert set(basins.data_vars) > usual | {"basin"}
