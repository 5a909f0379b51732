"""Where the cells are at time 0, for the programs that follow them again."""

from sweep_kernels.flows.dynamics import Flows
from sweep_kernels.model.system import Vector
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.tile.lanes import Cells


def starts(dynamics: Dynamics, cells: Cells) -> Vector:
    """Wrapped, and after any reset whose rule holds there, as `Dynamics.start` has them."""
    x = dynamics.system.wrapped(cells.x)
    if isinstance(dynamics, Flows) and (resets := dynamics.solver.resets):
        return resets.started(x, cells.p, dynamics.limits.first)
    return x
