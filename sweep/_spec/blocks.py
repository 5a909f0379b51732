"""Walk a variable that may not fit in memory, in bounded blocks that follow its chunks."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import xarray as xr

CELLS = 2**22
"""The default size of a block."""

Block = dict[str, slice]
"""A slice per dimension, in the variable's own order. It can be given to `isel`."""


def regions(
    array: xr.DataArray, cells: int = CELLS, multiples: Mapping[str, int] | None = None
) -> Iterator[Block]:
    """Boxes of at most `cells` cells that cover `array` once. Nothing is read.

    Along a dimension in `multiples`, every box starts at a multiple of that number, even if that
    makes it larger than `cells`. Give a dimension's length to keep that dimension whole.
    """
    shape = _shape(array, cells, multiples or {})
    cuts = (
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(array.shape, shape, strict=True)
    )
    for parts in itertools.product(*cuts):
        yield dict(zip(map(str, array.dims), parts, strict=True))


def blocks(
    array: xr.DataArray, cells: int = CELLS, multiples: Mapping[str, int] | None = None
) -> Iterator[tuple[Block, np.ndarray]]:
    """Each of the `regions` with its values."""
    for region in regions(array, cells, multiples):
        yield region, read(array, region)


def read(array: xr.DataArray, region: Mapping[str, slice]) -> np.ndarray:
    """The values in a region. Dimensions that `array` lacks are ignored."""
    return array.variable.isel(region, missing_dims="ignore").values


def count_values(array: xr.DataArray) -> dict[int, int]:
    """How often each value of an integer variable occurs, in order of value."""
    counts: Counter[int] = Counter()
    for _, values in blocks(array):
        found, times = np.unique(values, return_counts=True)
        counts.update(dict(zip(found.tolist(), times.tolist(), strict=True)))
    return dict(sorted(counts.items()))


def flags(array: xr.DataArray) -> dict[str, int]:
    """The value of each of a variable's CF flags, by name. Empty if it has none."""
    names = str(array.attrs.get("flag_meanings", "")).split()
    values = np.atleast_1d(array.attrs.get("flag_values", []))
    return {name: int(value) for name, value in zip(names, values, strict=False)}


def _shape(array: xr.DataArray, cells: int, multiples: Mapping[str, int]) -> list[int]:
    """One chunk, cut from the first dimension on if too large, else grown from the last."""
    sizes = [max(size, 1) for size in array.shape]
    steps = [min(multiples.get(str(dim), 1), n) for dim, n in zip(array.dims, sizes, strict=True)]
    chunks = _chunks(array)
    shape = [
        min(math.ceil(chunks.get(dim, 1) / step) * step, size)
        for dim, step, size in zip(array.dims, steps, sizes, strict=True)
    ]
    for axis, step in enumerate(steps):
        if math.prod(shape) > cells:
            room = cells // (math.prod(shape) // shape[axis])
            shape[axis] = max(room // step, 1) * step
    for axis in reversed(range(len(shape))):
        shape[axis] = min(shape[axis] * max(cells // math.prod(shape), 1), sizes[axis])
    return shape


def _chunks(array: xr.DataArray) -> Mapping[Hashable, int]:
    if array.chunks:
        return {dim: max(*sizes, 1) for dim, sizes in zip(array.dims, array.chunks, strict=True)}
    return dict(array.encoding.get("preferred_chunks", {}))
