"""`extend` against a fresh run."""

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._cli import main

MODEL = "ricker_allee_two_patch"
AXIS = np.linspace(0.01, 1.5, 24)
PLANE = {"r": [0.63, 0.887], "x0": AXIS, "y0": AXIS + 0.002}
OUTPUTS = ["period", "extinction_time", "regime", "basin", "final"]


def test_the_labels_are_those_of_a_fresh_run(tmp_path):
    short = sweep.run(MODEL, PLANE, t_max=40, outputs=OUTPUTS, store=tmp_path / "short.zarr")
    fresh = sweep.run(MODEL, PLANE, t_max=2000, outputs=OUTPUTS)
    assert (short.status != fresh.status).any() and (short.period > 0).any()
    assert not main(["extend", str(tmp_path / "short.zarr"), "--t-max", "2000", "--tile", "300"])
    for longer in sweep.open(tmp_path / "short-extended.zarr"), sweep.extend(short, t_max=2000):
        table = ["attractor_state", "attractor_min", "attractor_max"]
        xr.testing.assert_equal(longer.drop_vars(table), fresh.drop_vars(table))
        xr.testing.assert_allclose(longer[table], fresh[table])
        assert longer.attrs["t_max"] == 2000


def test_settled_cells_are_not_computed_again():
    values = {**PLANE, "x0": sweep.uniform(0, 1.5)}
    short = sweep.run(MODEL, values, t_max=100, outputs=["period", "extinction_time"])
    marked = short.copy()
    marked["extinction_time"] = short.extinction_time + 0.5
    longer = sweep.extend(marked, 2000).extinction_time
    assert (longer % 1 == 0.5).equals(np.isfinite(short.extinction_time))
    assert (np.isfinite(longer) & (longer > 100)).any()


def test_what_cannot_be_extended_is_refused(tmp_path):
    values = {**PLANE, "x0": sweep.uniform(0, 1.5)}
    short = sweep.run(MODEL, values, t_max=50, outputs=["period"], store=tmp_path / "a.zarr")
    for result, t_max, keywords, words in [
        (short, 50, {}, "no longer"),
        (short.isel(r=1), 99, {}, "not a whole"),
        (short, 99, {"seed": 1}, "keyword of extend"),
        (short, 99, {"store": tmp_path / "a.zarr", "overwrite": True}, "a.zarr"),
    ]:
        with pytest.raises(sweep.InputError, match=words):
            sweep.extend(result, t_max, **keywords)
