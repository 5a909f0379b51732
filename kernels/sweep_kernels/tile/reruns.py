"""Where the outputs that follow an orbit again set out from."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.flows.dynamics import Flows
from sweep_kernels.flows.walks import FlowWalks
from sweep_kernels.maps.walks import MapWalks
from sweep_kernels.model.system import Vector
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.walks import Walks
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.starts import starts


class Rerun(NamedTuple):
    """A state at time 0 for each cell that is `chosen`, and the `size` that goes with it.

    That is a point on the cycle if the cell is `on_cycle`. One that is `extinct` is `resumed` from
    where it died, if the equations repeat. Any other begins at its start.
    """

    x: Vector
    size: Vector
    chosen: Array
    on_cycle: Array
    extinct: Array
    resumed: Array


def walks_of(dynamics: Dynamics) -> Walks:
    if isinstance(dynamics, Flows):
        return FlowWalks(dynamics.solver, dynamics.loop, dynamics.limits)
    return MapWalks(dynamics.system, dynamics.loop)


def rerun(dynamics: Dynamics, cells: Cells, fate: Fate) -> Rerun:
    system, extinct = dynamics.system, fate.has(Status.EXTINCT)
    chosen = cells.chosen & ~fate.has(Status.DIVERGED, Status.INVALID)
    on_cycle = (fate.period > 0) & ~extinct
    resumed = extinct & (system.forced or not system.reads_time)
    start = starts(dynamics, cells)
    own = start, tuple(map(jnp.abs, start))
    x, size = select(on_cycle | resumed, (fate.state, fate.size), own)
    return Rerun(x, size, chosen, on_cycle, extinct, resumed)


def lap(dynamics: Dynamics, x: Vector, p: Vector, period: Array, duration: Array) -> Array:
    """The time round a cycle, through all its seasons even if none of them moves the state."""
    if dynamics.system.forced:
        return period * walks_of(dynamics).season(x, p)
    return duration.astype(dynamics.limits.t_max.dtype)
