"""The parameter values, starts and sweeps that both the figures and the claims use."""

import numpy as np
import xarray as xr

import sweep
from sweep._reproduce.lab import Lab, Params, meaning

MODEL = "host_parasitoid"
START = {"H0": 5.0, "P0": 2.5}
STEPS = 5000
SETTLED = 20_000
"""At large r orbits need this many steps to reach the invariant curve, or to die out."""

NO_ALLEE = {"c": 0.0, "m": 0.0}
COEXISTING = ({"c": 0.1236}, {"r": 3.167}, {"r": 3.27336})
ALTERNATING = {"a": 1.4, "k": 2.0}


def basins(lab: Lab, params: Params, cells: int, t_max: int = STEPS) -> xr.Dataset:
    """The basins on (0, 10] squared, with the exponents that tell the attractors' kinds."""
    starts = dict.fromkeys(START, np.linspace(10 / cells, 10, cells))
    return lab.run(MODEL, {**params, **starts}, t_max, "basin", "lyapunov")


def attractor_names(result: xr.Dataset) -> list[str]:
    """What each attractor is, such as `period 5` or `chaotic`."""
    kinds, periods = meaning(result.attractor_status), result.attractor_period.values
    return [f"period {n}" if n > 1 else str(kind) for kind, n in zip(kinds, periods, strict=True)]


def passed_saddle(orbit: xr.Dataset) -> xr.Dataset:
    """The 4-cycle to which the orbit of Figure 10 comes closest."""
    cycles = sweep.equilibria(MODEL, ALTERNATING, period=4)
    gaps = abs(cycles.states - orbit[["H", "P"]].to_dataarray("state")).max("state").min("time")
    return cycles.isel(equilibrium=gaps.values.argmin())
