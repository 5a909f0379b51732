"""Models with vector states: beside Numba, beside scalars, and as they grow."""

import subprocess
import sys

import numpy as np
from measure import Figure, race, speedup
from peers import numba_ring

import sweep
from sweep._outputs.prepare import prepare

RING, T_MAX = "ricker_allee_ring", 1000
CHAOS = {"r": 0.887, "d": 0.1, "x0": sweep.uniform(0, 1.5)}
_FIRST = """
import time, jax, numpy as np, sweep
jax.config.update("jax_enable_compilation_cache", False)
dims = {{"N": "n", "A": ("n", "n")}}
community = sweep.ode_model(lambda t, N, *, A: N * (1 - A @ N), dims=dims, positive=["N"])
run, began = sweep.run, time.perf_counter()
run({}, t_max=100, outputs=["period"], device="cpu")
print(time.perf_counter() - began)
"""


def _times(model, values, samples):
    options = {"t_max": T_MAX, "outputs": ["extinction_time"], "device": "cpu"}
    return sweep.run(model, values, samples=samples, **options).extinction_time.values


def ring(repeats, side=512):
    """Extinction times of rings of 16 and 64 patches, against Numba."""
    figures = []
    for patches in 16, 64:
        values, samples = {"patch": patches, **CHAOS}, side**2 // patches
        grid = prepare(RING, values, t_max=T_MAX, samples=samples).grid
        starts = np.ascontiguousarray(grid.cells((slice(None),), "float64")[0].T)
        contenders = {
            "sweep": lambda values=values, samples=samples: _times(RING, values, samples),
            "Numba": lambda x=starts: numba_ring.extinction_times(x, CHAOS["r"], CHAOS["d"], T_MAX),
        }
        seconds, found = race(contenders, repeats)
        figures.append(speedup("Numba", seconds, np.mean(found["sweep"] == found["Numba"]), 3))
        figures[-1].what += f", {patches} patches"
    return figures


def ring_growth(repeats, side=512):
    """The cost of one patch's step in a ring of 256, over that in a ring of 8."""
    contenders = {
        f"{n} patches": lambda n=n: _times(RING, {"patch": n, **CHAOS}, side**2 // n)
        for n in (8, 256)
    }
    seconds, found = race(contenders, repeats)
    small, large = (seconds[k] / np.minimum(found[k], T_MAX).mean() for k in contenders)
    return [Figure("cost of a patch, 256 over 8", large / small, seconds, at_most=1.5)]


def vector_of_two(repeats, side=512):
    """A ring of two patches, against the two-patch map's scalars."""
    contenders = {
        "vector": lambda: _times(RING, {"patch": 2, **CHAOS}, side**2),
        "scalars": lambda: _times("ricker_allee_two_patch", {**CHAOS, "y0": CHAOS["x0"]}, side**2),
    }
    seconds, found = race(contenders, repeats)
    agreement = 1 - abs(np.subtract(*(np.mean(times > 100) for times in found.values())))
    ratio = seconds["vector"] / seconds["scalars"]
    return [Figure("time over two scalars", ratio, seconds, at_most=1.3, agreement=agreement)]


def vector_compile(repeats, side=None):
    """The first sweep of 64 patches and of 30 species, over that of two scalars."""
    pairs = {
        "64 patches": (f"{RING!r}, dict(patch=64, x0=0.5)", "'ricker_allee_two_patch'", "xy"),
        "30 species": ("community, dict(A=np.eye(30), N0=0.5)", "'competition_allee'", "uv"),
    }
    figures = []
    for name, (vector, model, (a, b)) in pairs.items():
        seconds = {"vector": _first(vector), "scalars": _first(f"{model}, dict({a}0=1, {b}0=0.5)")}
        ratio = seconds["vector"] / seconds["scalars"]
        figures.append(Figure(f"first sweep, {name} over 2", ratio, seconds, at_most=3))
    return figures


def _first(arguments):
    command = [sys.executable, "-c", _FIRST.format(arguments)]
    return float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
