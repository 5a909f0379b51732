"""Which `Dynamics` runs a system that goes in whole steps."""

from sweep_kernels.compiler.loops import Loop
from sweep_kernels.maps.dynamics import Maps
from sweep_kernels.maps.lattice import Lattice
from sweep_kernels.maps.noisy import NoisyMaps, Unfused
from sweep_kernels.model.system import System
from sweep_kernels.noise.stream import LOOPING
from sweep_kernels.orbits.dynamics import Limits


def map_dynamics(system: System, loop: Loop, limits: Limits, attractors: bool) -> Maps:
    if any(e.params.get("law") in LOOPING for e in system.programs.equations.eqns):
        loop = Unfused(**vars(loop))
    kind = NoisyMaps if system.noisy else Lattice if all(system.integer) else Maps
    return kind(system, loop, limits, attractors)
