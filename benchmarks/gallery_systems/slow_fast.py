"""Systems with widely different time scales."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import flow, iterated


@flow(1000, {"mu": [1.0, 5.0, 20.0], "x0": [-0.5, 2.0], "v0": 0})
def van_der_pol(t, x, v, *, mu):
    """Van der Pol (1926), Phil. Mag. 2."""
    return v, mu * (1 - x**2) * v - x


@flow(1000, {"current": linspace(0.05, 1.7, 12), "v0": -1, "w0": 1})
def fitzhugh_nagumo(t, v, w, *, current):
    """FitzHugh (1961), Biophys. J. 1."""
    return v - v**3 / 3 - w + current, 0.08 * (v + 0.7 - 0.8 * w)


@flow(5000, {"current": [1.0, 1.5, 2.0, 2.7, 3.25, 3.7], "x0": -1, "y0": -5, "z0": 2})
def hindmarsh_rose(t, x, y, z, *, current, r=0.006):
    """Hindmarsh and Rose (1984), Proc. R. Soc. B 221."""
    return y - x**3 + 3 * x**2 - z + current, 1 - 5 * x**2 - y, r * (4 * (x + 1.6) - z)


@flow(
    10_000,
    {"b": [2.0, 2.2, 2.35, 2.6, 3.0], "x0": 0.8, "y0": 0.2, "z0": [1.0, 8.0]},
    positive=["x", "y", "z"],
)
def food_chain(t, x, y, z, *, b):
    """Hastings and Powell (1991), Ecology 72."""
    grazed, hunted = 5 * x * y / (1 + b * x), 0.1 * y * z / (1 + 2 * y)
    return x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z


@flow(3000, {"V0": linspace(-60, 20, 5), "w0": linspace(0.02, 0.4, 4)})
def morris_lecar(t, V, w, *, current=90.0):
    """Morris and Lecar (1981), Biophys. J. 35."""
    calcium = 2.2 * (1 + jnp.tanh((V + 1.2) / 18)) * (V - 120)
    opening = 0.5 * (1 + jnp.tanh((V - 2) / 30)) - w
    return (current - calcium - 8 * w * (V + 84) - 2 * (V + 60)) / 20, 0.04 * opening * jnp.cosh(
        (V - 2) / 60
    )


@iterated(
    10_000,
    {"alpha": linspace(4.05, 4.5, 4), "sigma": [-1.9, -1.3, -0.9, -0.5], "x0": -1, "y0": -2.9},
)
def rulkov(x, y, *, alpha, sigma):
    """Rulkov (2001), Phys. Rev. Lett. 86."""
    return alpha / (1 + x**2) + y, y - 0.001 * (x - sigma)
