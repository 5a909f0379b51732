"""Systems that preserve volume, and so have no attractors."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import flow, iterated


@iterated(
    5000,
    {"q0": linspace(-3.01, 2.9, 6), "p0": linspace(-2.93, 2.99, 6)},
    conservative=True,
    angles=["q", "p"],
)
def standard(q, p, *, K=1.2):
    """Chirikov (1979), Phys. Rep. 52."""
    p = p + K * jnp.sin(q)
    return q + p, p


@iterated(
    2000,
    {"x0": [0.1234, 0.4567, 0.789], "y0": [0.2718, 0.5772]},
    wraps={"x": 1, "y": 1},
    conservative=True,
)
def cat(x, y):
    """Arnold and Avez (1968), Ergodic Problems of Classical Mechanics."""
    return (2 * x + y) % 1, (x + y) % 1


@iterated(5000, {"x0": linspace(0.05, 0.95, 16), "y0": 0.02}, conservative=True)
def henon_twist(x, y, *, alpha=1.328):
    """Hénon (1969), Q. Appl. Math. 27."""
    c, s = jnp.cos(alpha), jnp.sin(alpha)
    return x * c - (y - x**2) * s, x * s + (y - x**2) * c


@flow(
    1000,
    {"x0": 0, "y0": linspace(-0.25, 0.25, 5), "u0": [0.25, 0.48], "v0": 0.02},
    conservative=True,
)
def henon_heiles(t, x, y, u, v):
    """Hénon and Heiles (1964), Astron. J. 69."""
    return u, v, -x - 2 * x * y, -y - x**2 + y**2


@flow(500, {"N0": linspace(0.3, 3, 6), "P0": 0.8}, conservative=True, positive=["N", "P"])
def lotka_volterra(t, N, P):
    """Volterra (1926), Nature 118."""
    return N * (1 - P), 0.7 * P * (N - 1)


@flow(1000, {"x0": 0, "y0": linspace(0.9, 5, 8), "z0": 0}, conservative=True)
def nose_hoover(t, x, y, z):
    """Posch, Hoover and Vesely (1986), Phys. Rev. A 33."""
    return y, y * z - x, 1 - y**2
