"""`orbit`: the last `keep` states, and for an autonomous ODE its last local extrema."""

import numpy as np

from sweep._engine.flows import Flows
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable


def _axis(job: Job) -> dict[str, np.ndarray]:
    t_max, keep = job.settings.t_max, job.settings.keep
    if job.model.kind == "map":
        return {"time": np.arange(max(0, int(t_max) + 1 - keep), int(t_max) + 1)}
    if job.model.forcing_period:
        return {"turn": np.arange(1 - keep, 1)}
    return {"time": np.linspace(t_max, 0.75 * t_max, keep)[::-1].copy()}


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
    job, dynamics, x, p = batch.job, batch.dynamics, batch.starts, batch.parameters
    (axis,) = _axis(job).values()
    if isinstance(dynamics, Flows) and job.model.forcing_period:
        axis = dynamics.strobes(x, p, axis)
    rows = list(dynamics.sample(x, p, axis).transpose(1, 2, 0))
    if isinstance(dynamics, Flows) and job.model.autonomous_flow:
        rows += list(dynamics.extrema(x, p, job.settings.keep))
    return {v.name: row for v, row in zip(_variables(job), rows, strict=True)}


OUTPUT = Output(_variables, _compute)
