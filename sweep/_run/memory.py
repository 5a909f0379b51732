"""Results that stay in memory."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from sweep._census import Table
from sweep._outputs.tile import Tile
from sweep._spec.job import Job, Variable
from sweep._store.tiling import Index, Tiling

_MOST_DENSE_BYTES = 2**27


class Memory:
    """The arrays of a result, filled in block by block."""

    width = 1

    def __init__(self, job: Job, tiling: Tiling) -> None:
        self.job, self.tiling = job, tiling
        self._pools: dict[Index, np.ndarray] = {}
        self._tallies: dict[Index, Mapping[str, int]] = {}
        self._arrays = {
            variable.name: np.empty(
                (*job.grid.shape, *map(len, variable.extra.values())), variable.dtype
            )
            for variable in job.variables
        }

    def put(self, block: Index, tile: Tile) -> None:
        self.settle(block, tile.arrays)
        self._tallies[block] = tile.tally
        if tile.pools is not None:
            self._pools[block] = tile.pools

    def tally(self, block: Index) -> Mapping[str, int]:
        return self._tallies[block]

    def pools(self, block: Index) -> np.ndarray:
        return self._pools[block]

    def provisional(self, block: Index) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        region: tuple[Any, ...] = (*self.tiling.region(block), ...)
        return self._pools[block], {k: self._arrays[k][region] for k in ("basin", "status")}

    def settle(self, block: Index, labels: Mapping[str, np.ndarray]) -> None:
        for name, array in labels.items():
            self._arrays[name][self.tiling.region(block)] = array

    def dataset(self, table: Table | None, attrs: Mapping[str, Any]) -> xr.Dataset:
        grid, coords = self.job.grid, self.job.coords()
        variables: dict[str, Any] = {
            v.name: xr.Variable((*grid.dims, *v.extra), self._arrays[v.name], v.attrs)
            for v in self.job.variables
        }
        if table is not None:
            coords |= table.coords()
            variables |= _table_variables(self.job, table)
        return xr.Dataset(variables, coords, attrs)


def _table_variables(job: Job, table: Table) -> dict[str, xr.Variable]:
    """The attractor table. A huge one stays sparse, and is expanded only where it is indexed."""
    dims = job.grid.parameter_dims
    points = tuple(job.grid.sizes[dim] for dim in dims)
    columns = {v.name: _Column(table, v, points) for v in table.variables}
    if sum(column.size * column.dtype.itemsize for column in columns.values()) < _MOST_DENSE_BYTES:
        data: dict[str, Any] = table.dense(tuple(slice(0, n) for n in points))
    else:
        data = {name: indexing.LazilyIndexedArray(column) for name, column in columns.items()}
    return {v.name: xr.Variable((*dims, *v.extra), data[v.name], v.attrs) for v in table.variables}


class _Column(BackendArray):
    def __init__(self, table: Table, variable: Variable, points: tuple[int, ...]) -> None:
        self.table, self.name, self.rank = table, variable.name, len(points)
        self.shape = (*points, *map(len, variable.extra.values()))
        self.dtype = np.dtype(variable.dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        box, inside = [], []
        for part, size in zip(key[: self.rank + 1], self.shape, strict=False):
            chosen = range(size)[part]
            if isinstance(chosen, range):
                box.append(slice(chosen[0], chosen[-1] + 1) if chosen else slice(0, 0))
            else:
                box.append(slice(chosen, chosen + 1))
            inside.append(slice(None, None, chosen.step) if isinstance(chosen, range) else 0)
        dense = self.table.dense(tuple(box[:-1]), box[-1])[self.name]
        return np.asarray(dense[(*inside, *key[self.rank + 1 :])])
