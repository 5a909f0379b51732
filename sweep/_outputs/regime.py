"""`regime`: the model's own named class that each orbit ends in."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from sweep._outputs.output import ENDED, Arrays, Batch, Output, flags
from sweep._spec.job import Job, Variable
from sweep_kernels.compiler.loops import select
from sweep_kernels.errors import InputError
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.queue import apply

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


def _regimes(dynamics: Dynamics, cells: Cells, fate: Fate, *, codes: tuple[int, ...]) -> Array:
    code, on_cycle = _RESERVED.index, fate.period > 0

    def kernel(*given: Any) -> Array:
        return jnp.select(dynamics.regimes(*given), codes, code("switching")).astype(jnp.int8)

    alive = ~fate.has(Status.NOT_COMPUTED, Status.EXTINCT, Status.DIVERGED, Status.INVALID)
    cycle = jnp.where(on_cycle, fate.duration, -1)
    given = select(on_cycle, fate.state, fate.recent), cells.p, fate.size, cycle, fate.recent_time
    cost = jnp.where(on_cycle, fate.duration, jnp.inf)
    regime = apply(dynamics.loop, alive, kernel, *given, cost=cost)
    otherwise = jnp.where(fate.has(Status.EXTINCT), code("extinct"), code("undecided"))
    return jnp.where(alive, regime, otherwise)


def _compute(batch: Batch) -> Arrays:
    codes = tuple(map(_meanings(batch.job).index, batch.job.model.regimes))
    return {"regime": batch.engine.call(_regimes, batch.cells, batch.fate, codes=codes)}


OUTPUT = Output(_variables, _compute, lasting=ENDED)
