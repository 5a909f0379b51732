"""The standard sweeps. Each is a square grid of any size."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from sweep._run import run
from sweep._spec.draws import uniform
from sweep_kernels.model import Model, ode_model

TWO_PATCH = "ricker_allee_two_patch"


@dataclass(frozen=True)
class Workload:
    """`values` makes the grid from the cells per side, and `output` is all that is computed.

    `sides` are the sizes that `sweep bench` tries.
    """

    model: str | Model
    values: Callable[[int], dict[str, Any]]
    output: str
    settings: Mapping[str, Any]
    sides: tuple[int, ...] = (128, 256, 512, 1024, 2048, 4096, 8192)

    def run(self, side: int, **options: Any) -> xr.Dataset:
        """Compute it on `side` x `side` cells. `options` are keywords of `sweep.run`.

        float32 cannot reach the relative tolerance of float64, and keeps its own default.
        """
        keywords = {"outputs": [self.output], "progress": False, **self.settings, **options}
        if keywords.get("dtype") == "float32":
            keywords.pop("rtol", None)
        return run(self.model, self.values(side), **keywords)


@ode_model(angles=["theta"])
def pendulum(t: Array, theta: Array, omega: Array, *, torque: float = 0.5) -> tuple[Array, Array]:
    """A damped pendulum under a constant torque: it comes to rest or rotates."""
    return omega, torque - 0.1 * omega - jnp.sin(theta)


def plane_of_starts(
    r: float, d: float, lo: float = 0.0, hi: float = 1.5
) -> Callable[[int], dict[str, Any]]:
    """The two-patch map at one parameter point, started from the cell centres of a square."""
    return lambda side: {"r": r, "d": d} | dict.fromkeys(("x0", "y0"), _centres(lo, hi, side))


def _centres(lo: float, hi: float, count: int) -> np.ndarray:
    return lo + (hi - lo) * (np.arange(count) + 0.5) / count


def _plane_of_parameters(side: int) -> dict[str, Any]:
    axes = {"r": np.linspace(0.3, 1, side), "d": np.linspace(0, 0.5, side)}
    return axes | {"x0": uniform(0, 1), "y0": uniform(0, 1)}


def _pendulum_starts(side: int) -> dict[str, Any]:
    rest = math.asin(0.5)
    return {
        "theta0": _centres(rest - math.pi, rest + math.pi, side),
        "omega0": _centres(-10, 10, side),
    }


WORKLOADS = {
    "period": Workload(TWO_PATCH, _plane_of_parameters, "period", {"t_max": 2000, "max_period": 8}),
    "basins": Workload(TWO_PATCH, plane_of_starts(0.63, 0.01), "basin", {"t_max": 2000}),
    "extinction": Workload(
        TWO_PATCH, plane_of_starts(0.89, 0.186), "extinction_time", {"t_max": 2000}
    ),
    "pendulum": Workload(
        pendulum,
        _pendulum_starts,
        "basin",
        {"t_max": 1000, "rtol": 1e-8, "atol": 1e-6},
        sides=(32, 64, 128, 256, 512, 1024, 2048),
    ),
}
