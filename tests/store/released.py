"""The sweeps in release-0.1.tar.gz, which basinsweep 0.1.0 wrote under JAX 0.10.2 and 0.12.1.

Never write that file anew: it stands for the stores that users already have. Each sweep is there
finished, as JAX/NAME.zarr, and stopped after two of its blocks, as JAX/NAME-unfinished.zarr.
"""

import jax.numpy as jnp
import numpy as np

import sweep


def tent(slope=1.0):
    """Both versions of JAX trace this alike, but 0.1.0 hashed `where` differently under each."""
    return sweep.map_model(lambda x, *, r: r * jnp.where(x < 0.5, slope * x, 1 - x), name="tent")


def bent(offset=0.1):
    """A map with cycles and chaos, whose `hypot` the two versions of JAX write differently."""
    return sweep.map_model(lambda x, *, r: r * x * (1 - jnp.hypot(x, offset)), name="bent")


def spring(rest=1.0):
    return sweep.ode_model(lambda t, x, *, k: k * (rest - jnp.hypot(x, 0.5)), name="spring")


SWEEPS = {
    "moran": (
        lambda: "moran_ricker_allee",
        {"r": [1.0, 4.0], "H0": np.linspace(0.01, 1.5, 12)},
        {"t_max": 500, "outputs": ["period", "basin"]},
    ),
    "tent": (tent, {"r": np.linspace(0.1, 0.9, 24), "x0": 0.3}, {"t_max": 5, "outputs": ["final"]}),
    "bent": (
        bent,
        {"r": np.linspace(2.5, 4.0, 24), "x0": sweep.uniform(0.2, 0.6)},
        {"t_max": 500, "outputs": ["period", "basin"]},
    ),
    "spring": (
        spring,
        {"k": np.linspace(1, 2, 24), "x0": 0.5},
        {"t_max": 2, "outputs": ["final"]},
    ),
}


def run(name, model=None, **keywords):
    make, values, settings = SWEEPS[name]
    return sweep.run(model or make(), values, **settings, **keywords)
