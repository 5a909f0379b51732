"""`period`, and for an autonomous ODE `cycle_time`."""

import numpy as np

from sweep._engine.fate import Goals, has
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Job, Variable
from sweep_kernels.status import Status

EXTINCT, MISSING = -1, -2
COMMENT = "0: no verified stable cycle; -1: extinct; -2: diverged, invalid or not computed"


def reported_period(status: np.ndarray, period: np.ndarray) -> np.ndarray:
    codes = np.zeros(len(Status), np.int16)
    codes[Status.EXTINCT] = EXTINCT
    codes[[Status.DIVERGED, Status.INVALID, Status.NOT_COMPUTED]] = MISSING
    on_cycle = has(status, Status.FIXED_POINT, Status.PERIODIC)
    return np.where(on_cycle, period.astype(np.int16), codes[status.astype(np.intp)])


def reported_time(status: np.ndarray, duration: np.ndarray) -> np.ndarray:
    return np.where(status == Status.PERIODIC, duration, np.nan)


def _variables(job: Job) -> list[Variable]:
    period = Variable("period", "int16", MISSING, {"long_name": "period", "comment": COMMENT})
    time = Variable(
        "cycle_time", job.settings.dtype, np.nan, {"long_name": "duration of the cycle"}
    )
    return [period, time] if job.model.autonomous_flow else [period]


def _compute(batch: Batch) -> Arrays:
    fate = batch.fate
    arrays = {"period": reported_period(fate.status, fate.period)}
    if batch.job.model.autonomous_flow:
        arrays["cycle_time"] = reported_time(fate.status, fate.duration)
    return arrays


OUTPUT = Output(_variables, _compute, Goals(attractors=True))
