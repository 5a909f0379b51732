"""Which `Dynamics` runs a system that goes in whole steps."""

from sweep_kernels.compiler.loops import Loop
from sweep_kernels.maps.dynamics import Maps
from sweep_kernels.maps.lattice import Lattice
from sweep_kernels.maps.noisy import NoisyMaps
from sweep_kernels.model.system import System
from sweep_kernels.orbits.dynamics import Limits


def map_dynamics(system: System, loop: Loop, limits: Limits, attractors: bool) -> Maps:
    kind = NoisyMaps if system.noisy else Lattice if all(system.integer) else Maps
    return kind(system, loop, limits, attractors)
