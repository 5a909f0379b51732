import numpy as np
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep._spec.blocks import blocks, count_values, regions

sides = st.tuples(st.integers(1, 12), st.integers(1, 12), st.integers(1, 4))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(sides, min_size=1, max_size=3), st.integers(1, 300))
def test_regions_cover_once_within_the_limit(layout, cells):
    dims = "abc"[: len(layout)]
    shape, chunks, steps = zip(*layout, strict=True)
    array = xr.DataArray(np.zeros(shape, int), dims=tuple(dims))
    array.encoding["preferred_chunks"] = dict(zip(dims, chunks, strict=True))
    for region in regions(array, cells, dict(zip(dims, steps, strict=True))):
        array[region] += 1
        assert array[region].size <= max(cells, np.prod(steps))
        assert all(region[dim].start % step == 0 for dim, step in zip(dims, steps, strict=True))
    assert (array == 1).all()


def test_regions_hold_whole_chunks():
    array = xr.DataArray(np.zeros((100, 100)), dims=("a", "b"))
    array.encoding["preferred_chunks"] = {"a": 16, "b": 32}
    corners = {(region["a"].start, region["b"].start) for region in regions(array, 1100)}
    assert corners == {(a, b) for a in range(0, 100, 16) for b in (0, 64)}


def test_a_single_cell_is_one_block():
    assert [(region, int(block)) for region, block in blocks(xr.DataArray(7))] == [({}, 7)]
    assert count_values(xr.DataArray([3, -1, 3])) == {-1: 1, 3: 2}
