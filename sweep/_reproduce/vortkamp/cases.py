"""The parameter values, starts and sweeps that both the figures and the claims use."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq

import sweep
from sweep._reproduce.lab import Lab, Params, centres, paired

ONE_PATCH, MODEL = "ricker_allee", "ricker_allee_two_patch"
STARTS = ("x0", "y0")
A = 0.2
EDGE = 1.5
"""The planes of states run from 0 to here."""
LASTING = 20_000
"""A population that is alive after this many steps counts as persisting."""

SIX = {"r": 0.63, "d": 0.01}
SIX_STARTS = [(0.03, 0.04), (0.16, 0.86), (0.86, 0.16), (0.64, 0.38), (0.82, 0.98), (0.38, 0.58)]
GHOST = {"r": 0.89, "d": 0.186}
SWITCHING = {"r": 0.898, "d": 0.0415}
SWITCHING_START = (0.07381, 0.53102)
SWITCHING_TIME = 46_000


def critical_point(r: float | np.ndarray) -> np.ndarray:
    """The density with the most offspring: the positive zero of the map's derivative."""
    return (1 + A + np.sqrt((1 + A) ** 2 + 8 * A / np.asarray(r))) / 4


def margin(r: float) -> float:
    """f(f(D)) - A: how far the lowest density after a peak stays above the threshold."""
    orbit = sweep.trajectory(ONE_PATCH, {"r": r, "x0": critical_point(r)}, t_max=2)
    return float(orbit.x[-1]) - A


def r_threshold() -> float:
    """The growth rate at which one patch becomes essentially extinct."""
    return brentq(margin, 0.8, 1.0, xtol=1e-12)


def plane(lab: Lab, params: Params, t_max: int, cells: int, *outputs: str) -> xr.Dataset:
    """A sweep of the starts. None is on the diagonal, whose orbits can never leave it."""
    axes = centres(STARTS, 0, EDGE, cells)
    return lab.run(MODEL, {**params, **axes, "y0": axes["y0"] + 1e-9}, t_max, *outputs)


def from_random_starts(lab: Lab, params: Params, t_max: int, samples: int = 100) -> xr.DataArray:
    """The regimes that are reached from random starts in the unit square."""
    starts = dict.fromkeys(STARTS, sweep.uniform(0, 1))
    return lab.run(MODEL, {**params, **starts}, t_max, "regime", samples=samples).regime


def switching_ensemble(lab: Lab) -> xr.DataArray:
    """The extinction times of 4000 starts within 1e-12 of that of Figure 9."""
    points = SWITCHING_START + np.random.default_rng(0).uniform(-1e-12, 1e-12, (4000, 2))
    values = SWITCHING | paired(STARTS, points)
    return lab.run(MODEL, values, 5 * SWITCHING_TIME, "extinction_time").extinction_time
