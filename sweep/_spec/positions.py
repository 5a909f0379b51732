"""Where the cells of a selection lay in their sweep, which is what decides their random draws.

A result with random values carries its whole coordinates in its `encoding`. That survives `sel`
and `isel`, costs no memory, and is written to no file.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sweep._spec.recipe import grid_dims

_KEY = "whole_sweep"

Positions = dict[str, range | np.ndarray]
"""For each dimension of the sweep, the indices that are selected: one, if it is gone."""


@dataclass(frozen=True, eq=False)
class _Whole:
    sizes: Mapping[str, int]
    coords: Mapping[str, xr.Variable]


def mark_whole(result: xr.Dataset) -> xr.Dataset:
    """Note in a result that it holds all the cells of its sweep, in their order."""
    if _draws(result):
        sizes = {dim: result.sizes[dim] for dim in grid_dims(result)}
        coords = {str(name): result.variables[name] for name in result.coords}
        over_grid = {k: v for k, v in coords.items() if v.dims and set(v.dims) <= set(sizes)}
        result.encoding[_KEY] = _Whole(sizes, over_grid)
    return result


def is_whole(result: xr.Dataset) -> bool:
    """Whether a new sweep over the result's coordinates would make the same draws."""
    if not _draws(result):
        return True
    positions = positions_of(result)
    return positions is not None and all(
        isinstance(at, range) and dim in result.dims for dim, at in positions.items()
    )


def _draws(result: xr.Dataset) -> bool:
    return result.attrs.get("random", "{}") != "{}" or "noisy" in result.attrs


def positions_of(result: xr.Dataset) -> Positions | None:
    """None unless the coordinates establish the position of every cell."""
    whole = result.encoding.get(_KEY)
    if whole is None or not set(grid_dims(result)) <= set(whole.sizes):
        return None
    if not set(whole.coords) <= set(result.coords):
        return None
    changed = {k for k, v in whole.coords.items() if not v.equals(result.variables[k])}
    positions: Positions = {}
    for dim, size in whole.sizes.items():
        keys = [name for name, coord in whole.coords.items() if coord.dims == (dim,)]
        if result.sizes.get(dim, 1) == size and changed.isdisjoint(keys):
            positions[dim] = range(size)
        elif (found := _look_up(whole, result, keys)) is not None:
            positions[dim] = found
        else:
            return None
    moved = {dim: at for dim, at in positions.items() if not isinstance(at, range)}
    index = moved | {dim: at[0] for dim, at in positions.items() if dim not in result.dims}
    for name in changed:
        if not whole.coords[name].isel(index, missing_dims="ignore").equals(result.variables[name]):
            return None
    return positions


def _look_up(whole: _Whole, result: xr.Dataset, keys: list[str]) -> np.ndarray | None:
    """The indices along one dimension, if the coordinates in `keys` tell its entries apart."""
    if not keys:
        return None
    before = pd.MultiIndex.from_arrays([whole.coords[key].values for key in keys])
    now = pd.MultiIndex.from_arrays([result[key].values.ravel() for key in keys])
    found = before.get_indexer_for(now)
    return found if found.size == now.size and (found >= 0).all() else None
