"""Compute one box of a job's cells. The result does not depend on the box or the machine's load."""

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

from sweep._engine.engine import Engine, Goals, open_engine
from sweep._engine.halt import Halt
from sweep._engine.plan import Plan
from sweep._outputs import OUTPUTS
from sweep._outputs.output import Batch
from sweep._spec.grid import Region
from sweep._spec.job import Job, Variable


@dataclass(frozen=True)
class Tile:
    """An array for each of the job's variables.

    With `basin`, that array holds rows of `pools` until a census has numbered the attractors.
    """

    arrays: dict[str, np.ndarray]
    pools: np.ndarray | None


def compute_tile(job: Job, region: Region, plan: Plan, halt: Halt | None = None) -> Tile:
    """Any number of threads may call this at once. It raises `Stopped` soon after `halt` is set."""
    goals = functools.reduce(operator.or_, (OUTPUTS[name].goals for name in job.outputs), Goals())
    with open_engine(job, plan, goals, halt) as engine:
        return engine.fitting(lambda engine: _compute(engine, region))


def _compute(engine: Engine, region: Region) -> Tile:
    job = engine.job
    outputs, shape = [OUTPUTS[n] for n in (*job.outputs, "status")], job.grid.region_shape(region)
    box, size = engine.axes(region), math.prod(shape)
    parts: list[dict[str, np.ndarray]] = []
    pools: list[np.ndarray] = []
    for first in range(0, size, engine.tuning.capacity):
        count = min(engine.tuning.capacity, size - first)
        cells = engine.cells(box, first, count)
        batch = Batch(job, engine, box, first, count, cells, engine.decide(cells))
        arrays = {name: v for output in outputs for name, v in output.compute(batch).items()}
        parts.append(part := engine.fetch(arrays, count))
        if batch.pools is not None:
            if earlier := sum(len(rows) for rows in pools):
                part["basin"] = part["basin"] + (part["basin"] >= 0) * np.int32(earlier)
            pools.append(batch.pools)

    def whole(variable: Variable) -> np.ndarray:
        pieces = [_cells_first(part[variable.name]) for part in parts]
        flat = np.concatenate(pieces) if pieces[1:] else np.ascontiguousarray(pieces[0])
        return flat.reshape((*shape, *map(len, variable.extra.values())))

    return Tile({v.name: whole(v) for v in job.variables}, np.concatenate(pools) if pools else None)


def _cells_first(array: np.ndarray | tuple[np.ndarray, ...]) -> np.ndarray:
    if isinstance(array, tuple):
        array = np.concatenate([np.atleast_2d(v) for v in array], -2) if array[1:] else array[0]
    return np.moveaxis(array, -1, 0)
