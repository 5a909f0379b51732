"""Compute one box of a job's cells. The result does not depend on the box or the machine's load."""

import functools
import operator
from dataclasses import dataclass
from threading import Event

import jax
import numpy as np

from sweep._engine.decide import decide
from sweep._engine.fate import Goals
from sweep._engine.gpu import out_of_memory
from sweep._engine.plan import Plan
from sweep._engine.session import open_dynamics
from sweep._outputs import OUTPUTS
from sweep._outputs.output import Batch
from sweep._spec.grid import Region
from sweep._spec.job import Job


@dataclass(frozen=True)
class Tile:
    """An array for each of the job's variables.

    With `basin`, that array holds rows of `sightings` until a census has numbered the attractors.
    """

    arrays: dict[str, np.ndarray]
    sightings: np.ndarray | None


def compute_tile(job: Job, region: Region, plan: Plan, stop: Event | None = None) -> Tile:
    """Any number of threads may call this at once. It raises `Stopped` soon after `stop` is set."""
    try:
        return _compute(job, region, plan, stop)
    except jax.errors.JaxRuntimeError as error:
        if not out_of_memory(error) or max(job.grid.region_shape(region), default=1) == 1:
            raise
    return _in_halves(job, region, plan, stop)


def _in_halves(job: Job, region: Region, plan: Plan, stop: Event | None) -> Tile:
    """For a tile whose lanes alone overflow the device."""
    axis = int(np.argmax(job.grid.region_shape(region)))
    span = range(job.grid.shape[axis])[region[axis]]
    first, second = (
        compute_tile(job, (*region[:axis], part, *region[axis + 1 :]), plan, stop)
        for half in (span[: len(span) // 2], span[len(span) // 2 :])
        for part in [slice(half.start, half.stop, half.step)]
    )
    sightings = None
    if first.sightings is not None and second.sightings is not None:
        second.arrays["basin"][second.arrays["basin"] >= 0] += len(first.sightings)
        sightings = np.concatenate([first.sightings, second.sightings])
    arrays = {k: np.concatenate([v, second.arrays[k]], axis) for k, v in first.arrays.items()}
    return Tile(arrays, sightings)


def _compute(job: Job, region: Region, plan: Plan, stop: Event | None) -> Tile:
    outputs = [OUTPUTS[name] for name in (*job.outputs, "status")]
    goals = functools.reduce(operator.or_, (output.goals for output in outputs), Goals())
    starts, parameters = job.grid.cells(region, job.settings.dtype)
    with open_dynamics(job, plan, stop) as dynamics:
        fate = decide(dynamics, starts, parameters, goals)
        batch = Batch(job, region, dynamics, goals, starts, parameters, fate)
        flat = {name: v for output in outputs for name, v in output.compute(batch).items()}
    shape = job.grid.region_shape(region)
    arrays = {
        v.name: flat[v.name].astype(v.dtype, order="C").reshape(shape + flat[v.name].shape[1:])
        for v in job.variables
    }
    return Tile(arrays, batch.sightings)
