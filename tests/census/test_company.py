"""What a cell gets does not depend on the rest of the grid, and is what a longer run finds."""

import tracemalloc

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep
from maps import plain
from sweep._census import register, spool
from sweep._engine import plan
from sweep._run import basins

MODEL = "ricker_allee_two_patch"


def test_a_riddled_basin_is_filled_in_as_a_longer_run_fills_it():
    axis = plain.centres(0, 1.5, 50)
    values = {"r": 0.87, "d": 0.23, "x0": axis, "y0": axis + 0.001}
    early, late = (sweep.run(MODEL, values, t_max=t, outputs=["basin"]) for t in (1000, 20_000))
    labelled = early.basin.values >= 0
    assert labelled.mean() > 0.98
    assert plain.same_partition(early.basin.values[labelled], late.basin.values[labelled])
    np.testing.assert_array_equal(early.status.values[labelled], late.status.values[labelled])


def test_a_point_alone_has_the_statuses_that_it_has_in_a_plane():
    plane = {"r": np.linspace(0.7, 0.88, 6), "d": [0.01, 0.1, 0.4]}
    starts = {"x0": [0.4, 0.9], "y0": 0.7}
    whole = sweep.run(MODEL, plane | starts, t_max=500, outputs=["basin"])
    assert "aperiodic" in plain.names(whole.status)
    for r in plane["r"]:
        alone = sweep.run(MODEL, plane | starts | {"r": r}, t_max=500, outputs=["basin"])
        np.testing.assert_array_equal(alone.status, whole.status.sel(r=r))


def test_the_number_of_cores_changes_no_attractor(monkeypatch):
    values = {"r": np.linspace(0.7, 0.88, 6), "d": [0.01, 0.4], "x0": [0.4, 0.9], "y0": 0.7}

    def on(cores):
        monkeypatch.setattr(plan, "cores", lambda: cores)
        return sweep.run(MODEL, values, t_max=500, outputs=["basin"], device="cpu")

    alone = on(1)
    assert "aperiodic" in plain.names(alone.status)
    xr.testing.assert_equal(on(5), alone)


def test_surveying_in_slabs_and_from_a_file_changes_nothing(monkeypatch):
    values = {"x0": [0.1, 0.4, 0.9], "r": np.linspace(0.5, 0.8, 7), "d": [0.01, 0.1], "y0": 0.7}
    whole = sweep.run(MODEL, values, t_max=500, outputs=["basin"])
    monkeypatch.setattr(basins, "_SLAB_POINTS", 1)
    monkeypatch.setattr(register, "_NUMBERS", 14)
    monkeypatch.setattr(spool, "_IN_MEMORY", 1)
    monkeypatch.setattr(spool, "_PAGE_ROWS", 3)
    xr.testing.assert_equal(sweep.run(MODEL, values, t_max=500, outputs=["basin"], tile=2), whole)


@pytest.mark.slow
def test_memory_grows_only_by_the_attractor_table(tmp_path):
    def peak(rows):
        values = {"r": np.linspace(0.2, 0.45, rows), "d": np.linspace(0, 0.5, 256)}
        store = tmp_path / f"{rows}.zarr"
        tracemalloc.start()
        sweep.run(MODEL, values | {"x0": 0.9, "y0": 0.7}, t_max=300, outputs=["basin"], store=store)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    # A row of this table has 63 bytes. Writing a box of it takes less than as much again.
    assert peak(2048) - peak(512) < 2 * 63 * (2048 - 512) * 256


@pytest.mark.slow
def test_chaos_with_rare_excursions_is_an_attractor_throughout_a_plane():
    @sweep.map_model
    def rulkov(x, y, *, alpha, sigma):
        return alpha / (1 + x * x) + y, y - 0.001 * (x - sigma)

    values = {"alpha": np.linspace(4.1, 4.6, 9), "sigma": np.linspace(-1.4, -0.6, 7)}
    ds = sweep.run(rulkov, values | {"x0": -1, "y0": -2.9}, t_max=8000, outputs=["basin"])
    assert (ds.basin >= 0).mean() > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("t_max", [500, 2000, 40_000])
def test_chaos_that_ends_on_a_closed_curve_is_no_attractor(t_max):
    @sweep.map_model(positive=["H", "P"])
    def beddington(H, P, *, r=2.0416667, a=5.828125):
        return H * jnp.exp(r * (1 - H) - a * P), H * (1 - jnp.exp(-a * P))

    values = {"H0": np.linspace(0.3, 0.9, 40), "P0": 0.2}
    ds = sweep.run(beddington, values, t_max=t_max, outputs=["basin", "lyapunov"])
    assert "chaotic" not in plain.names(ds.status)
    assert plain.names(ds.attractor_status).tolist() == ["quasiperiodic"]
