"""Sweeps of the two-patch map, beside the peers."""

import numpy as np
from measure import SLACK, flat_cells, flat_run, race, speedup
from peers import numba_maps, plain_jax, pynamicalsys_maps, simd_loop
from sweeps import SWEEPS

PERIOD, BASINS, EXTINCTION = (SWEEPS[name] for name in ("period", "basins", "extinction"))


def period(repeats, side=512):
    """The (r, d) period diagram, against Numba."""
    seconds, found = _race_periods("Numba", numba_maps, side, repeats)
    agreement = np.mean(found["sweep"] == found["Numba"])
    return [speedup("Numba", seconds, agreement, 10 * (1 - SLACK))]


def period_vmap(repeats, side=512):
    """The period diagram, against plain vmap + scan."""
    seconds, found = _race_periods("vmap + scan", plain_jax, side, repeats)
    return [speedup("vmap + scan", seconds, np.mean(found["sweep"] == found["vmap + scan"]))]


def period_pynamicalsys(repeats, side=512):
    """The period diagram, against pynamicalsys, whose time is scaled up from 4096 cells."""
    sample = np.random.default_rng(0).permutation(side**2)[:4096]
    seconds, found = _race_periods("pynamicalsys", pynamicalsys_maps, side, repeats, sample)
    seconds["pynamicalsys"] *= side**2 / sample.size
    agreement = np.mean(abs(found["sweep"][sample]) == found["pynamicalsys"])
    return [speedup("pynamicalsys", seconds, agreement, 60 * (1 - SLACK))]


def extinction(repeats, side=512):
    """Extinction times under transient chaos (r = 0.89, d = 0.186), against Numba."""
    cells, t_max = flat_cells(EXTINCTION, side), EXTINCTION.settings["t_max"]
    contenders = {
        "sweep": lambda: flat_run(EXTINCTION, side),
        "Numba": lambda: numba_maps.extinction_times(cells, t_max),
    }
    seconds, found = race(contenders, repeats)
    ours, theirs = ([np.mean(times > t) for t in range(0, t_max, 20)] for times in found.values())
    return [speedup("Numba", seconds, 1 - abs(np.subtract(ours, theirs)).max(), 3.5 * (1 - SLACK))]


def stepping(repeats, side=512):
    """Chaotic orbits that never die, so that no cell retires, against the C loop."""
    workload = SWEEPS["stepping"]
    cells, t_max = flat_cells(workload, side), workload.settings["t_max"]
    contenders = {
        "sweep": lambda: flat_run(workload, side),
        "C": lambda: simd_loop.ends(cells, t_max)[2],
    }
    seconds, found = race(contenders, repeats)
    early = flat_run(workload, side, "final_x", outputs=["final"], t_max=10)
    same = np.isclose(early, simd_loop.ends(cells, 10)[0], rtol=1e-8)
    agreement = np.mean(same & np.isinf(found["sweep"]) & np.isinf(found["C"]))
    return [speedup("C", seconds, agreement, 0.75 * (1 - SLACK))]


def basins(repeats, side=512):
    """The six basins at r = 0.63, d = 0.01, against a Numba loop that only iterates."""
    cells, t_max = flat_cells(BASINS, side), BASINS.settings["t_max"]
    contenders = {
        "sweep": lambda: flat_run(BASINS, side),
        "Numba": lambda: numba_maps.ends(cells, t_max),
    }
    seconds, found = race(contenders, repeats)
    # The mean of x over four steps is the same in every phase of each of these cycles.
    x, y, _ = found["Numba"]
    later = [numba_maps.ends(cells | {"x0": x, "y0": y}, steps)[0] for steps in range(4)]
    signature = np.mean(later, axis=0)
    ours = found["sweep"]
    typical = np.array([np.median(signature[ours == n]) for n in range(ours.max() + 1)])
    nearest = abs(signature[:, None] - typical).argmin(axis=1)
    same = (nearest == ours) & (abs(signature - typical[nearest]) < 2e-4)
    return [speedup("Numba", seconds, np.mean(same), 5)]


def _race_periods(name, peer, side, repeats, sample=slice(None)):
    cells = {key: values[sample] for key, values in flat_cells(PERIOD, side).items()}
    contenders = {
        "sweep": lambda: flat_run(PERIOD, side),
        name: lambda: peer.periods(cells, **PERIOD.settings),
    }
    return race(contenders, repeats)
