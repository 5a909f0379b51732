"""How a grid is divided. A block is what is kept in one piece, and a tile what one thread computes.

A block is usually one tile. It is several in a huge grid, to keep the number of files down, and
near the end of a run, so that all threads finish together.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sweep._engine.plan import MOST_TILE_BYTES
from sweep._outputs.tile import Tile
from sweep._spec.job import Job
from sweep._spec.settings import whole
from sweep._store.tiling import Index, Region, Tiling, cut, extent, shifted

_MOST_BLOCKS = 4096
_LEAST_TILE_SHARE = 1 / 16
_UNEVEN = 4 / 3
"""An odd side has a larger half. To cut that again would give each thread two thin tiles."""


@dataclass(frozen=True)
class Part:
    """A tile: `region` in the grid, `within` its block, one of `of` tiles there."""

    block: Index
    region: Region
    within: Region
    of: int


def read_tile(tile: object) -> int | None:
    return None if tile is None else whole("tile", tile, 1, 2**62)


def in_cells(job: Job, orbits: int) -> int:
    """The cells of the result that so many orbits make. A pooled one is never divided."""
    return max(orbits // job.samples_per_cell, 1)


def tile_tiling(job: Job, cells: int) -> Tiling:
    """The grid in pieces of at most `cells` cells, and of a size that memory can hold."""
    return _cut(job, job.grid.shape, min(cells, MOST_TILE_BYTES // job.cell_bytes))


def block_tiling(job: Job, tile: int) -> Tiling:
    return tile_tiling(job, max(tile, job.grid.size // _MOST_BLOCKS))


def parts(
    job: Job, tiling: Tiling, blocks: Sequence[Index], tile: int, workers: int
) -> Iterator[Part]:
    """The tiles of some blocks, in order. They shrink as the work for several threads runs out."""
    left = sum(map(tiling.cells, blocks))
    least = min(math.ceil(tile * _LEAST_TILE_SHARE), math.ceil(_UNEVEN * left / workers))
    for block in blocks:
        region = tiling.region(block)
        share = max(least, left // (2 * workers)) if workers > 1 else tile
        tiles = _cut(job, extent(region), min(tile, share))
        for within in map(tiles.region, tiles):
            yield Part(block, shifted(within, region), within, len(tiles))
        left -= tiling.cells(block)


def joined(shape: tuple[int, ...], tiles: Sequence[tuple[Part, Tile]]) -> Tile:
    """The tiles of a block as one."""
    first = tiles[0][1]
    if len(tiles) == 1:
        return first
    arrays = {
        name: np.empty(shape + array.shape[len(shape) :], array.dtype)
        for name, array in first.arrays.items()
    }
    pools: list[np.ndarray] = []
    rows = 0
    for part, tile in tiles:
        for name, array in tile.arrays.items():
            arrays[name][part.within] = array
        if tile.pools is not None:
            labels = arrays["basin"][part.within]
            np.add(labels, rows, out=labels, where=labels >= 0)
            pools.append(tile.pools)
            rows += len(tile.pools)
    tally = sum((tile.tally for _, tile in tiles[1:]), first.tally)
    return Tile(arrays, np.concatenate(pools) if pools else None, tally)


def _cut(job: Job, shape: Sequence[int], cells: int) -> Tiling:
    """Keep the starts of a parameter point together: they share their attractors."""
    grid = job.grid
    return cut(shape, cells, first=[grid.dims.index(dim) for dim in grid.parameter_dims])
