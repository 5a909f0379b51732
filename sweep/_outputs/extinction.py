"""`extinction_time`, and each species' own."""

import jax.numpy as jnp
import numpy as np

from sweep._engine.engine import Goals
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable
from sweep_kernels.model.system import Vector
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Fate


def _variables(job: Job) -> list[Variable]:
    names = {"extinction_time": "extinction time"}
    names |= {f"extinction_time_{s}": f"extinction time of {s}" for s in job.model.species}
    comment = "inf: not by t_max; NaN: invalid or not computed"
    return [
        Variable(name, job.settings.dtype, np.nan, {"long_name": text, "comment": comment})
        for name, text in names.items()
    ]


def _extinction_times(dynamics: Dynamics, fate: Fate) -> Vector:
    invalid = fate.has(Status.INVALID)
    return tuple(jnp.where(invalid & jnp.isinf(time), jnp.nan, time) for time in fate.times)


def _compute(batch: Batch) -> Arrays:
    times = batch.engine.call(_extinction_times, batch.fate)
    return {v.name: row for v, row in zip(_variables(batch.job), times, strict=True)}


OUTPUT = Output(_variables, _compute, Goals(species=True))
