"""`final`: the state at exactly `t_max`, whatever became of the cell before."""

import numpy as np

from sweep._engine.sampling import states_at
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable


def _variables(job: Job) -> list[Variable]:
    return [
        Variable(f"final_{state}", job.settings.dtype, np.nan, {"long_name": f"{state} at t_max"})
        for state in job.model.states
    ]


def _compute(batch: Batch) -> Arrays:
    states = states_at(batch.engine, batch.cells, batch.count, batch.job.settings.t_max)
    return {v.name: row for v, row in zip(_variables(batch.job), states, strict=True)}


OUTPUT = Output(_variables, _compute)
