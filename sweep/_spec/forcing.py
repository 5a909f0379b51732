"""Looks at how a model depends on the time, near the starts at the corners of the grid."""

import functools

import jax
import numpy as np
from jax import Array

from sweep._spec.grid import Grid
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model
from sweep_kernels.model.system import System, precision
from sweep_kernels.model.tracing import trace
from sweep_kernels.numerics.vectors import parted, stacked

_CELLS = 16
_TIMES = 2**13
_PULSE = 0.05


@np.errstate(all="ignore")
def check_forcing(model: Model, grid: Grid, t_max: float) -> None:
    """Refuse equations that do not repeat up to `t_max`: they would get wrong periods."""
    if not model.forcing_period:
        return
    random = np.random.default_rng(0)
    phase, share = random.uniform(0, 1, (2, _TIMES))
    period, first = _rates(model, grid, phase, 0)
    turns = np.maximum(np.floor(share * (t_max / period - 1)), 1)
    allowed = 5e-7 * turns * np.abs(first).max(-1, keepdims=True)
    wrong = (np.abs(_rates(model, grid, phase + turns, 0)[1] - first) > allowed).any(0)
    # A period that is rounded moves the edge of a sharp season past a few of the times.
    if (wrong := wrong & (wrong.sum(-1, keepdims=True) > 4)).any():
        cell = wrong.any(-1).argmax()
        time = ((phase + turns) * period)[cell, wrong[cell]].min()
        raise InputError(
            f"The equations of {model.name} do not repeat after its forcing_period, "
            f"{period[cell, 0]:.12g}: they have changed by t = {time:.3g}. Give the exact period, "
            "as a function of the parameters if it depends on them, or omit it."
        )


@np.errstate(all="ignore")
def longest_step(model: Model, grid: Grid, t_max: float) -> float | None:
    """The step that cannot pass over a brief pulse in the rates, if they have one."""
    from scipy.ndimage import grey_closing, grey_opening

    span, rates = _rates(model, grid, (np.arange(_TIMES) + 0.5) / _TIMES, t_max)
    rates = np.where(np.isfinite(rates).all(-1, keepdims=True), rates, 0)
    least = _PULSE * np.ptp(rates, axis=-1) + 1e-12 * np.abs(rates).max(-1)
    usual = width = _TIMES // (8 if model.forcing_period else 32)
    while width > 1:
        shape = {"size": (1, 1, width), "mode": "wrap" if model.forcing_period else "nearest"}
        brief = np.maximum(
            rates - grey_opening(rates, **shape), grey_closing(rates, **shape) - rates
        )
        if not (pulsed := (brief.max(-1) > least).any(0)).any():
            break
        width, shortest = width // 2, span[pulsed].min()
    return float(shortest * width / _TIMES) if width < usual else None


def _rates(
    model: Model, grid: Grid, shares: np.ndarray, span: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's period, or else `span`, and the rates (states, cells, times) at shares of it."""
    corners = tuple(slice(0, n, max(1, n - 1)) for n in grid.shape)
    x, p = grid.cells(corners, "float64")
    chosen = np.linspace(0, x.shape[1] - 1, _CELLS).astype(int)
    x, p = x[:, chosen], p[:, chosen]
    x = x + np.random.default_rng(0).uniform(0, 0.1, x.shape) * np.where(x == 0, 1, np.abs(x))
    shares = np.broadcast_to(shares, (_CELLS, _TIMES)).ravel()
    with precision("float64"):
        inputs = (v.repeat(_TIMES, axis=1) for v in (x, p))
        spans, rates = map(np.asarray, _in_time(trace(model).for_kernels(), shares, span, *inputs))
    return spans[::_TIMES, None], rates.reshape(-1, _CELLS, _TIMES)


@functools.partial(jax.jit, static_argnums=0)
def _in_time(system: System, shares: Array, span: float, x: Array, p: Array) -> tuple:
    system = system.unpinned()
    state, values = parted(x, system.lengths), parted(p, system.parameter_lengths)
    spans = system.forcing_period(state, values) if system.forced else span + 0 * shares
    # A map's step number is rounded down.
    return spans, stacked(system.equations(shares * spans, state, values))
