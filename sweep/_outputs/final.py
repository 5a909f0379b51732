"""`final`: the state at exactly `t_max`, whatever became of the cell before."""

import numpy as np

from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable


def _variables(job: Job) -> list[Variable]:
    return [
        Variable(f"final_{state}", job.settings.dtype, np.nan, {"long_name": f"{state} at t_max"})
        for state in job.model.states
    ]


def _compute(batch: Batch) -> Arrays:
    end = np.array([batch.job.settings.t_max])
    states = batch.dynamics.sample(batch.starts, batch.parameters, end)[0]
    return {v.name: row for v, row in zip(_variables(batch.job), states, strict=True)}


OUTPUT = Output(_variables, _compute)
