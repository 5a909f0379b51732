"""`extinction_time`, and each species' own."""

import numpy as np

from sweep._engine.fate import Goals
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable
from sweep_kernels.status import Status


def _variables(job: Job) -> list[Variable]:
    names = {"extinction_time": "extinction time"}
    names |= {f"extinction_time_{s}": f"extinction time of {s}" for s in job.model.species}
    comment = "inf: not by t_max; NaN: invalid or not computed"
    return [
        Variable(name, job.settings.dtype, np.nan, {"long_name": text, "comment": comment})
        for name, text in names.items()
    ]


def _compute(batch: Batch) -> Arrays:
    times = batch.fate.times
    times = np.where((batch.fate.status == Status.INVALID) & np.isinf(times), np.nan, times)
    return {v.name: row for v, row in zip(_variables(batch.job), times, strict=True)}


OUTPUT = Output(_variables, _compute, Goals(species=True))
