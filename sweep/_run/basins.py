"""The second pass of `basin`: number the attractors of all blocks, then relabel each block."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from sweep._census import Census, Table, relabel
from sweep._engine.plan import Plan
from sweep._engine.threads import Crew
from sweep._run.target import Target
from sweep._spec.job import Job
from sweep._store.tiling import Index, Tiling, extent

_SLAB_POINTS = 2**13
"""The parameter points that are surveyed together: enough to fill the engine's batches."""


def number_basins(job: Job, plan: Plan, target: Target, crew: Crew) -> Table | None:
    """The attractor table, or None for a sweep without `basin`."""
    if "basin" not in job.outputs:
        return None
    slabs = list(_slabs(job, target.tiling))

    def count() -> Table:
        for blocks in slabs:
            # Every new thread keeps a heap of its own, so the first block is read on this one.
            census.add(target.pools(blocks[0]))
            for pools in crew.map(target.pools, blocks[1:], target.width):
                census.add(pools)
            census.survey()
        return census.table()

    def settle(task: tuple[Index, Callable[[np.ndarray], np.ndarray]]) -> None:
        block, verdicts = task
        pools, labels = target.provisional(block)
        target.settle(block, relabel(labels, verdicts(pools)))

    with contextlib.closing(Census(job, plan, crew.halt)) as census:
        table = crew.call(count)
        surveys = map(census.verdicts, range(len(slabs)))
        tasks = ((block, own) for own, slab in zip(surveys, slabs, strict=True) for block in slab)
        for _ in crew.map(settle, tasks, target.width):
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
