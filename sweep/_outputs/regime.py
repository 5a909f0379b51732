"""`regime`: the model's own named class that each orbit ends in."""

import numpy as np

from sweep._outputs.output import Arrays, Batch, Output, flags
from sweep._spec.job import Job, Variable
from sweep_kernels.errors import InputError
from sweep_kernels.status import Status

_RESERVED = ("not_computed", "undecided", "extinct", "switching")


def _meanings(job: Job) -> list[str]:
    return list(dict.fromkeys([*_RESERVED, *job.model.regimes]))


def _variables(job: Job) -> list[Variable]:
    if not 0 < len(job.model.regimes) < 120:
        raise InputError(
            f"The output regime needs 1 to 119 regimes, and {job.model.name} has "
            f"{len(job.model.regimes)}. Give the model the option regimes, or ask for basin."
        )
    return [Variable("regime", "int8", 0, {"long_name": "regime", **flags(_meanings(job))})]


def _compute(batch: Batch) -> Arrays:
    fate, code = batch.fate, _meanings(batch.job).index
    regime = np.where(fate.status == Status.EXTINCT, code("extinct"), code("undecided"))
    cells = np.flatnonzero(~fate.has(Status.EXTINCT, Status.DIVERGED, Status.INVALID))
    if len(cells):
        held = batch.dynamics.classify(fate, batch.parameters, cells)
        codes = [code(name) for name in batch.job.model.regimes]
        regime[cells] = np.select(list(held), codes, code("switching"))
    return {"regime": regime}


OUTPUT = Output(_variables, _compute)
