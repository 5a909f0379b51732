"""What noise and whole numbers change about deciding a tile."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.model.steps import is_fractional
from sweep_kernels.model.system import Vector
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.status import Status
from sweep_kernels.tile.decide import decide
from sweep_kernels.tile.lanes import Cells, Fate


def decide_steps(dynamics: Dynamics, cells: Cells) -> tuple[Fate, Array, Vector]:
    """As `decide`, and for each `integer` part of the state a value that is not whole, or 0.

    The extinction times are in the model's own time, and a noisy cell that lasts is `SURVIVING`.
    """
    system = dynamics.system
    # The census shakes its starts by a hair's breadth.
    x = tuple(jnp.rint(v) if on else v for v, on in zip(cells.x, system.integer, strict=True))
    fate, failed = decide(dynamics, cells._replace(x=x))
    if system.noisy:
        status = jnp.where(fate.has(Status.UNDECIDED), Status.SURVIVING.value, fate.status)
        fate = fate._replace(
            status=status, times=tuple(t * system.tick(cells.p) for t in fate.times)
        )
    whole = (v for v, on in zip(fate.state, system.integer, strict=True) if on)
    wrong = (jnp.where(cells.chosen & is_fractional(v), v, 0) for v in whole)
    return fate, failed, tuple(jnp.where(v.max(-1) > 0, v.max(-1), v.min(-1)) for v in wrong)
