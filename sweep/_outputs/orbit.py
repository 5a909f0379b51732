"""`orbit`: the last `keep` states, and for an autonomous ODE its last local extrema."""

import numpy as np

from sweep._engine.sampling import extrema, orbits
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable

_SINCE = 0.75
"""The share of an ODE's run that is left out as transient."""


def _axis(job: Job) -> dict[str, np.ndarray]:
    t_max, keep = job.settings.t_max, job.settings.keep
    if job.model.kind == "map":
        return {"time": np.arange(max(0, int(t_max) + 1 - keep), int(t_max) + 1)}
    if job.model.forcing_period:
        return {"turn": np.arange(1 - keep, 1)}
    return {"time": np.linspace(t_max, _SINCE * t_max, keep)[::-1].copy()}


def _variables(job: Job) -> list[Variable]:
    kinds = {"orbit": ("{}", _axis(job))}
    if job.model.autonomous_flow:
        kinds["extrema"] = "local extrema of {}", {"extremum": np.arange(1 - job.settings.keep, 1)}
    return [
        Variable(f"{kind}_{s}", job.settings.dtype, np.nan, {"long_name": text.format(s)}, axis)
        for kind, (text, axis) in kinds.items()
        for s in job.model.states
    ]


def _compute(batch: Batch) -> Arrays:
    job, given = batch.job, (batch.engine, batch.cells, batch.count)
    ((dim, axis),) = _axis(job).items()
    rows = list(orbits(*given, axis, strobes=dim == "turn"))
    if job.model.autonomous_flow:
        rows += list(extrema(*given, _SINCE * job.settings.t_max, job.settings.keep))
    return {v.name: row for v, row in zip(_variables(job), rows, strict=True)}


OUTPUT = Output(_variables, _compute)
