"""The second pass of `basin`: number the attractors of all blocks, then relabel each block."""

import itertools
import math
from collections.abc import Iterator

from sweep._census import Census, Table, relabel
from sweep._engine.plan import Plan
from sweep._run.target import Target
from sweep._run.threads import Crew
from sweep._spec.job import Job
from sweep._store.tiling import Index, Tiling, extent

_SLAB_POINTS = 2**13
"""The parameter points that are surveyed together: enough to fill the engine's batches."""


def number_basins(job: Job, plan: Plan, target: Target, crew: Crew) -> Table | None:
    """The attractor table, or None for a sweep without `basin`."""
    if "basin" not in job.outputs:
        return None
    census = Census(job, plan, crew.halt)

    def count() -> Table:
        for blocks in _slabs(job, target.tiling):
            # Every new thread keeps a heap of its own, so the first block is read on this one.
            census.add(target.pools(blocks[0]))
            for pools in crew.map(target.pools, blocks[1:], target.width):
                census.add(pools)
            census.survey()
        return census.close()

    def settle(block: Index) -> None:
        pools, labels = target.provisional(block)
        target.settle(block, relabel(labels, census.verdicts(pools)))

    table = crew.call(count)
    for _ in crew.map(settle, target.tiling, target.width):
        pass
    return table


def _slabs(job: Job, tiling: Tiling) -> Iterator[list[Index]]:
    """The blocks, in groups that share no parameter point."""
    axes = [job.grid.dims.index(dim) for dim in job.grid.parameter_dims]

    def place(block: Index) -> Index:
        return tuple(block[axis] for axis in axes)

    slab: list[Index] = []
    points = 0
    for _, blocks in itertools.groupby(sorted(tiling, key=place), place):
        slab += blocks
        points += math.prod(extent(tiling.region(slab[-1]))[axis] for axis in axes)
        if points >= _SLAB_POINTS:
            yield slab
            slab, points = [], 0
    if slab:
        yield slab
