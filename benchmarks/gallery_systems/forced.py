"""Periodically forced flows, and a seasonal map."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import TAU, flow, iterated


@flow(
    1500,
    {"force": [0.2, 0.28, 0.29, 0.37, 0.5, 0.65], "x0": [-1.0, 1.0], "v0": 0},
    forcing_period=TAU / 1.2,
)
def two_wells(t, x, v, *, force):
    """Holmes (1979), Phil. Trans. R. Soc. A 292: Duffing's oscillator."""
    return v, x - x**3 - 0.3 * v + force * jnp.cos(1.2 * t)


@flow(1500, {"x0": linspace(1.5, 3.5, 3), "v0": linspace(-2, 2, 3)}, forcing_period=TAU)
def ueda(t, x, v, *, k=0.1, B=12.0):
    """Ueda (1979), J. Stat. Phys. 20."""
    return v, B * jnp.cos(t) - k * v - x**3


@flow(
    2000,
    {"g": [0.9, 1.07, 1.15, 1.35, 1.45, 1.5], "theta0": [-2.0, 0.2], "v0": [-1.0, 1.0]},
    angles=["theta"],
    forcing_period=1.5 * TAU,
)
def driven_pendulum(t, theta, v, *, g):
    """Baker and Gollub (1990), Chaotic Dynamics."""
    return v, g * jnp.cos(2 * t / 3) - 0.5 * v - jnp.sin(theta)


@flow(1500, {"force": linspace(0.1, 1.3, 8), "x0": 1, "v0": 0}, forcing_period=TAU / 1.23)
def entrainment(t, x, v, *, force, mu=0.5):
    """Van der Pol (1927), Phil. Mag. 3."""
    return v, mu * (1 - x**2) * v - x + force * jnp.cos(1.23 * t)


@flow(1000, {"x0": linspace(-0.6, 0.9, 5), "v0": linspace(-0.6, 0.6, 5)}, forcing_period=TAU / 0.85)
def escape(t, x, v, *, force=0.06):
    """Thompson (1989), Proc. R. Soc. A 421."""
    return v, force * jnp.sin(0.85 * t) - 0.1 * v - x + x**2


@flow(
    200,
    {"season": [0.02, 0.1, 0.2, 0.28], "S0": 0.06, "E0": 0.001, "Y0": 0.001},
    positive=["S", "E", "Y"],
    forcing_period=1.0,
)
def measles(t, S, E, Y, *, season):
    """Aron and Schwartz (1984), J. Theor. Biol. 110. Y is the infectious share."""
    infections = 1800 * (1 + season * jnp.cos(TAU * t)) * S * Y
    return 0.02 * (1 - S) - infections, infections - 35.86 * E, 35.84 * E - 100.02 * Y


@iterated(
    2000,
    {"b": linspace(2.6, 3.95, 10), "x0": [0.15, 0.5, 0.8]},
    time="t",
    forcing_period=2,
)
def two_seasons(t, x, *, b, a=3.3):
    """Kot and Schaffer (1984), Theor. Popul. Biol. 26."""
    return jnp.where(t % 2 == 0, a, b) * x * (1 - x)
