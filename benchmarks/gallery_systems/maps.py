"""Smooth dissipative maps."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import iterated


@iterated(2000, {"r": linspace(2.81, 3.99, 60), "x0": 0.3})
def logistic(x, *, r):
    """May (1976), Nature 261."""
    return r * x * (1 - x)


@iterated(2000, {"r": linspace(1.53, 3.6, 40), "N0": 0.4}, positive=["N"])
def ricker(N, *, r):
    """Ricker (1954), J. Fish. Res. Board Can. 11."""
    return N * jnp.exp(r * (1 - N))


@iterated(2000, {"beta": linspace(-0.93, 0.1, 20), "x0": [0.0, 0.6]})
def gauss(x, *, beta, alpha=6.2):
    """Hilborn (2000), Chaos and Nonlinear Dynamics."""
    return jnp.exp(-alpha * x**2) + beta


@iterated(2000, {"a": linspace(0.21, 1.45, 32), "x0": 0.1, "y0": 0.1})
def henon(x, y, *, a, b=0.3):
    """Hénon (1976), Commun. Math. Phys. 50."""
    return 1 - a * x**2 + y, b * x


@iterated(2000, {"x0": linspace(-1, 4.5, 6), "y0": linspace(-2, 5, 6)})
def ikeda(x, y, *, u=0.9):
    """Ikeda (1979), Opt. Commun. 30; Hammel, Jones and Moloney (1985)."""
    phase = 0.4 - 6 / (1 + x**2 + y**2)
    return 1 + u * (x * jnp.cos(phase) - y * jnp.sin(phase)), u * (
        x * jnp.sin(phase) + y * jnp.cos(phase)
    )


@iterated(2000, {"r": linspace(1.81, 2.26, 30), "x0": 0.3, "y0": 0.3})
def delayed_logistic(x, y, *, r):
    """Aronson, Chory, Hall and McGehee (1982), Commun. Math. Phys. 83."""
    return r * x * (1 - y), x


@iterated(
    2000,
    {"r": linspace(0.55, 2.6, 8), "a": [2.5, 4.0, 5.0], "H0": 0.5, "P0": 0.2},
    positive=["H", "P"],
)
def beddington(H, P, *, r, a):
    """Beddington, Free and Lawton (1975), Nature 255."""
    return H * jnp.exp(r * (1 - H) - a * P), H * (1 - jnp.exp(-a * P))


@iterated(
    2000,
    {"c": [0.0, 0.05, 0.1, 0.25, 0.35, 0.5, 1.0], "L0": [50, 250], "P0": 5, "A0": 100},
    positive=["L", "P", "A"],
)
def flour_beetles(L, P, A, *, c):
    """Costantino, Desharnais, Cushing and Dennis (1997), Science 275."""
    return (
        6.598 * A * jnp.exp(-0.01209 * L - 0.01155 * A),
        0.7945 * L,
        P * jnp.exp(-c * A) + 0.04 * A,
    )


@iterated(2000, {"x0": linspace(0.1, 0.8, 4), "y0": -0.12, "z0": linspace(0.08, 0.7, 3)})
def folded_towel(x, y, z):
    """Rössler (1979), Phys. Lett. A 71."""
    fold = (y + 0.35) * (1 - 2 * z)
    return (
        3.8 * x * (1 - x) - 0.05 * fold,
        0.1 * (fold - 1) * (1 - 1.9 * x),
        3.78 * z * (1 - z) + 0.2 * y,
    )


@iterated(2000, {"x0": linspace(-1.1, 0.3, 6), "y0": linspace(-1.2, 0.3, 5)})
def tinkerbell(x, y):
    """Nusse and Yorke (1994), Dynamics: Numerical Explorations."""
    return x**2 - y**2 + 0.9 * x - 0.6013 * y, 2 * x * y + 2 * x + 0.5 * y
