"""Checks a declared forcing period against the equations: a wrong one would give wrong periods."""

import functools

import jax
import numpy as np
from jax import Array

from sweep._spec.grid import Grid
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model
from sweep_kernels.system import System, precision
from sweep_kernels.tracing import trace

_PHASES = 16


def check_forcing(model: Model, grid: Grid, dtype: str) -> None:
    """Compare the rates one period apart, near the starts of a few cells across the grid."""
    corners = tuple(slice(0, n, max(1, n - 1)) for n in grid.shape)
    x, p = (v[:, :64].repeat(_PHASES, axis=1) for v in grid.cells(corners, dtype))
    random = np.random.default_rng(0)
    x = x + random.uniform(0, 0.1, x.shape) * np.where(x == 0, 1, np.abs(x))
    phase = random.uniform(0, 1, x.shape[1])
    with precision(dtype), np.errstate(all="ignore"):
        rates = _rates(trace(model, dtype), phase.astype(dtype), x.astype(dtype), p)
        period, now, later = map(np.asarray, rates)
        scale = np.abs(now).reshape(len(now), -1, _PHASES).max(2).repeat(_PHASES, axis=1)
        wrong = (np.abs(later - now) > np.finfo(dtype).eps ** 0.4 * scale).any(0)
    if wrong.any():
        raise InputError(
            f"The equations of {model.name} do not repeat after its forcing_period, "
            f"{period[wrong][0]:.12g}. Give the exact period, as a function of the parameters if "
            "it depends on them, or omit it."
        )


@functools.partial(jax.jit, static_argnums=0)
def _rates(system: System, phase: Array, x: Array, p: Array) -> tuple:
    period = system.forcing_period(tuple(x), tuple(p))
    return period, *(system.equations((phase + k) * period, tuple(x), tuple(p)) for k in (0, 1))
