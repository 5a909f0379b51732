"""Systems whose attractors come in symmetric sets."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import TAU, flow, iterated


@iterated(2000, {"r": [3.2, 3.52, 3.7], "x0": linspace(0.11, 0.87, 4), "y0": linspace(0.2, 0.8, 3)})
def coupled_logistic(x, y, *, r, d=0.03):
    """Hastings (1993), Ecology 74."""
    fx, fy = r * x * (1 - x), r * y * (1 - y)
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx


@iterated(2000, {"a": linspace(1.55, 2.95, 12), "x0": [-0.4, 0.4]})
def cubic(x, *, a):
    """May (1979), Ann. N. Y. Acad. Sci. 316, rescaled."""
    return a * x - x**3


@flow(300, {"x0": linspace(-1.9, 2, 5), "y0": linspace(-1.7, 1.9, 5), "u0": 0, "v0": 0})
def three_magnets(t, x, y, u, v):
    """Peitgen, Jürgens and Saupe (1992), Chaos and Fractals."""
    ax, ay = -0.25 * x - 0.2 * u, -0.25 * y - 0.2 * v
    for turn in (0.0, TAU / 3, 2 * TAU / 3):
        dx, dy = x - jnp.cos(turn), y - jnp.sin(turn)
        cube = (dx**2 + dy**2 + 0.09) ** 1.5
        ax, ay = ax - dx / cube, ay - dy / cube
    return u, v, ax, ay


@flow(2000, {"b": [0.18, 0.25, 0.3, 0.5], "x0": [-2.0, 1.0], "y0": [-1.3, 0.4], "z0": 0.1})
def thomas(t, x, y, z, *, b):
    """Thomas (1999), Int. J. Bifurcat. Chaos 9."""
    return jnp.sin(y) - b * x, jnp.sin(z) - b * y, jnp.sin(x) - b * z


@flow(500, {"x0": [-1.0, 1.0, 2.5], "y0": [-0.5, 0.5], "z0": 0.6})
def rikitake(t, x, y, z, *, mu=1.0, a=1.0):
    """Rikitake (1958), Math. Proc. Camb. Phil. Soc. 54."""
    return y * z - mu * x, x * (z - a) - mu * y, 1 - x * y


@flow(100, {"u0": linspace(0.1, 4, 5), "v0": linspace(0.25, 4.3, 5)}, positive=["u", "v"])
def toggle_switch(t, u, v, *, alpha=4.0):
    """Gardner, Cantor and Collins (2000), Nature 403."""
    return alpha / (1 + v**2) - u, alpha / (1 + u**2) - v


@iterated(
    2000,
    {
        "site": 6,
        "a": [1.1, 1.35, 1.48],
        "x0": 0.1,
        "x0[0]": linspace(-0.2, 0.9, 3),
        "x0[2]": linspace(-0.3, 0.8, 3),
        "x0[3]": [0.05, 0.85],
    },
    dims={"x": "site"},
)
def lattice(x, *, a, coupling=0.01):
    """Kaneko (1984), Prog. Theor. Phys. 72: a ring of logistic maps."""
    f = 1 - a * x * x
    return (1 - coupling) * f + coupling / 2 * (jnp.roll(f, 1) + jnp.roll(f, -1))


@flow(
    300,
    {"site": 5, "F": [0.5, 2.0, 8.0], "x0": 1.0, "x0[0]": [0.3, 1.7], "x0[2]": [-0.4, 1.2]},
    dims={"x": "site"},
)
def lorenz_96(t, x, *, F):
    """Lorenz (1996), Predictability: a problem partly solved."""
    return (jnp.roll(x, -1) - jnp.roll(x, 2)) * jnp.roll(x, 1) - x + F
