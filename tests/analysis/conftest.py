import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._spec import blocks as _blocks


@pytest.fixture
def by_hand():
    """Make a dataset of nothing but the given arrays, over (r,) x0 and y0."""

    def make(basin=None, **others):
        arrays = others if basin is None else {"basin": basin, **others}
        shape = np.shape(next(iter(arrays.values())))
        dims = ("r", "x0", "y0")[-len(shape) :] if len(shape) > 1 else ("x0",)
        coords = {dim: np.linspace(0, 1, size) for dim, size in zip(dims, shape, strict=True)}
        return xr.Dataset({name: (dims, array) for name, array in arrays.items()}, coords)

    return make


@pytest.fixture
def in_small_blocks(monkeypatch):
    """Call an analysis with blocks of a few cells, as if the result were huge."""

    def call(analysis, *args, cells=50, **kwargs):
        shape = _blocks._shape
        with monkeypatch.context() as patch:
            patch.setattr(_blocks, "_shape", lambda array, _, steps: shape(array, cells, steps))
            return analysis(*args, **kwargs)

    return call


@pytest.fixture(scope="session")
def two_patches():
    """Run the two-patch map over the cell centres of [0, 1.5] squared."""

    def run(r, d, cells, t_max=2000, outputs=("basin",)):
        axis = (np.arange(cells) + 0.5) * 1.5 / cells
        values = {"r": r, "d": d, "x0": axis, "y0": axis}
        return sweep.run("ricker_allee_two_patch", values, t_max=t_max, outputs=outputs)

    return run


@pytest.fixture(scope="session")
def six_attractors(two_patches):
    return two_patches(0.63, 0.01, 240)


@pytest.fixture(scope="session")
def bistable():
    """A map with attractors at -1 and 1, whose basins meet at x = edge."""

    @sweep.map_model
    def bistable(x, *, edge=0.0):
        return x + 0.2 * (x - edge) * (1 - x * x)

    values = {"edge": [-0.25, 0.0, 0.5], "x0": np.linspace(-0.995, 0.995, 200)}
    return sweep.run(bistable, values, t_max=1000)
