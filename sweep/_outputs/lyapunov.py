"""`lyapunov`: the largest exponent, and with it chaos told from quasiperiodicity."""

import numpy as np

from sweep._engine.engine import Engine, Goals, merged
from sweep._outputs.output import ON_A_CYCLE_OR_GONE, Arrays, Batch, Output
from sweep._spec.job import Variable
from sweep_kernels.tile.exponents import Exponents, exponents, reviewed
from sweep_kernels.tile.lanes import Cells, Fate


def _measured(engine: Engine, cells: Cells, fate: Fate) -> tuple[Exponents, bool]:
    """The exponents, and whether any cell may have been in a transient."""
    found, *flags = engine.call(exponents, cells, fate)
    any_failed, in_doubt = engine.fetch(flags)
    if any_failed:
        failed = cells._replace(chosen=found.failed)
        again, _, more = engine.by_differences().call(exponents, failed, fate)
        found = engine.call(merged, found.failed, again, found)
        in_doubt = in_doubt or engine.fetch(more)
    return found, bool(in_doubt)


def _compute(batch: Batch) -> Arrays:
    engine, cells, fate = batch.engine, batch.cells, batch.fate
    found, in_doubt = _measured(engine, cells, fate)
    if not in_doubt:
        batch.fate = fate._replace(status=found.status)
        return {"lyapunov": found.exponent}
    later = engine.decide(cells._replace(x=found.end, chosen=found.calm))
    batch.fate, ended = engine.call(reviewed, fate, found, later)
    # The exponent of a transient is that of the run, as for any undecided cell.
    again, _ = _measured(engine, cells._replace(chosen=ended), batch.fate)
    return {"lyapunov": engine.call(merged, ended, again.exponent, found.exponent)}


_ATTRS = {"long_name": "largest Lyapunov exponent"}
OUTPUT = Output(
    lambda job: [Variable("lyapunov", job.settings.dtype, np.nan, _ATTRS)],
    _compute,
    Goals(attractors=True),
    lasting=ON_A_CYCLE_OR_GONE,
)
