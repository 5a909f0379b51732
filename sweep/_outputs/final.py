"""`final`: the state at exactly `t_max`, whatever became of the cell before."""

from sweep._engine.sampling import states_at
from sweep._outputs.output import ENDED, Arrays, Batch, Output
from sweep._outputs.states import by_state, per_state


def _compute(batch: Batch) -> Arrays:
    states = states_at(batch.engine, batch.cells, batch.count, batch.job.settings.t_max)
    return by_state(batch.job, "final", states)


OUTPUT = Output(
    lambda job: per_state(job, "final", "{} at t_max"), _compute, lasting=ENDED, at_t_max=True
)
