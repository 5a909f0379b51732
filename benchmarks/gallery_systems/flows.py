"""Smooth autonomous flows."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import flow


@flow(
    200, {"rho": [0.5, 10.0, 20.0, 28.0, 45.0, 100.5, 160.0], "x0": [-3.0, 2.0], "y0": 1, "z0": 20}
)
def lorenz(t, x, y, z, *, rho, sigma=10.0, beta=8 / 3):
    """Lorenz (1963), J. Atmos. Sci. 20."""
    return sigma * (y - x), x * (rho - z) - y, x * y - beta * z


@flow(1000, {"c": linspace(2.3, 6.1, 16), "x0": 1, "y0": -2, "z0": 0.1})
def roessler(t, x, y, z, *, c, a=0.2, b=0.2):
    """Rössler (1976), Phys. Lett. A 57."""
    return -y - z, x + a * y, b + z * (x - c)


@flow(500, {"x0": linspace(-1, 2, 4), "y0": linspace(-1, 2, 4), "z0": 0.1})
def lorenz_84(t, x, y, z, *, F=6.846, G=1.287, a=0.25, b=4.0):
    """Lorenz (1984), Tellus A 36, at the values of Freire et al. (2008), Chaos 18."""
    return -(y**2) - z**2 - a * x + a * F, x * y - y - b * x * z + G, b * x * y + x * z - z


@flow(300, {"b": linspace(1.1, 3.5, 12), "x0": 1.5, "y0": 1}, positive=["x", "y"])
def brusselator(t, x, y, *, b, a=1.0):
    """Prigogine and Lefever (1968), J. Chem. Phys. 48."""
    return a - (b + 1) * x + x**2 * y, b * x - x**2 * y


@flow(1000, {"K": linspace(0.3, 4.0, 12), "N0": 0.5, "P0": 0.3}, positive=["N", "P"])
def enrichment(t, N, P, *, K):
    """Rosenzweig and MacArthur (1963), Am. Nat. 97."""
    eaten = N * P / (1 + N)
    return N * (1 - N / K) - eaten, eaten - 0.35 * P


@flow(300, {"theta0": linspace(-3, 3, 6), "v0": linspace(-3, 4, 6)}, angles=["theta"])
def josephson(t, theta, v, *, current=0.5, damping=0.2):
    """McCumber (1968), J. Appl. Phys. 39."""
    return v, current - damping * v - jnp.sin(theta)


@flow(
    300, {"K": [0.05, 0.5], "a0": linspace(-3, 2, 3), "b0": linspace(-2.5, 3, 3)}, angles=["a", "b"]
)
def two_phases(t, a, b, *, K):
    """Kuramoto (1975), with two oscillators."""
    return 1 + K * jnp.sin(b - a), 1.3 + K * jnp.sin(a - b)


@flow(200, {"r0": linspace(0.1, 2, 5), "phi0": linspace(-3, 3, 4)}, angles=["phi"])
def stuart_landau(t, r, phi, *, mu=1.0):
    """Stuart (1960), J. Fluid Mech. 9, in polar coordinates."""
    return r * (mu - r**2), 1 + 0.5 * r**2
