"""`lyapunov`: the largest exponent, and with it chaos told from quasiperiodicity."""

import numpy as np

from sweep._engine.engine import Goals, merged
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Variable
from sweep_kernels.tile.exponents import exponents


def _compute(batch: Batch) -> Arrays:
    engine, cells, fate = batch.engine, batch.cells, batch.fate
    found, failed, any_failed = engine.call(exponents, cells, fate)
    if engine.fetch(any_failed):
        again, _, _ = engine.by_differences().call(exponents, cells._replace(chosen=failed), fate)
        found = engine.call(merged, failed, again, found)
    batch.fate = fate._replace(status=found.status)
    return {"lyapunov": found.exponent}


_ATTRS = {"long_name": "largest Lyapunov exponent"}
OUTPUT = Output(
    lambda job: [Variable("lyapunov", job.settings.dtype, np.nan, _ATTRS)],
    _compute,
    Goals(attractors=True),
)
