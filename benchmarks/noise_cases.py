"""Extinction times under noise over the (r, d) plane, beside Numba with NumPy's generators."""

import numpy as np
from measure import SLACK, flat_cells, flat_run, race, speedup
from peers import numba_noise

import sweep
from sweep._bench.workloads import Workload

T_MAX = 1000


def _plane(model, **values):
    def grid(side):
        return {"r": np.linspace(0.3, 0.9, side), "d": np.linspace(0, 0.3, side)} | values

    return Workload(model, grid, "extinction_time", {"t_max": T_MAX})


_STARTS = dict.fromkeys(("x0", "y0"), sweep.uniform(0, 1.5))
NOISY = _plane("ricker_allee_two_patch_noisy", sigma=0.1, rho=0.5, **_STARTS)
COUNTS = _plane("ricker_allee_two_patch_counts", V=100, x0=100, y0=50)


def normal_noise(repeats, side=512):
    """Two patches with correlated normal noise, against Numba."""
    return [_against_numba(NOISY, numba_noise.noisy, repeats, side, 3)]


def counts(repeats, side=256):
    """Two patches with Poisson births and binomial dispersal, against Numba."""
    return [_against_numba(COUNTS, numba_noise.counts, repeats, side, 1.5)]


def _against_numba(workload, peer, repeats, side, target):
    """The paths differ, so agreement is that of the survival curves."""
    cells = flat_cells(workload, side)
    contenders = {"sweep": lambda: flat_run(workload, side), "Numba": lambda: peer(cells, T_MAX)}
    seconds, found = race(contenders, repeats)
    ours, theirs = ([np.mean(times > t) for t in range(0, T_MAX, 20)] for times in found.values())
    return speedup("Numba", seconds, 1 - abs(np.subtract(ours, theirs)).max(), target * (1 - SLACK))
