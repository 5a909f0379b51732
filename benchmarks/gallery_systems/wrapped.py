"""Maps on circles and cylinders, most of which wrap by themselves and declare nothing."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import TAU, iterated


@iterated(2000, {"omega": linspace(0.02, 0.61, 24), "K": [0.5, 0.95], "x0": 0.2}, wraps={"x": 1})
def circle(x, *, omega, K):
    """Arnold (1961), Izv. Akad. Nauk SSSR Ser. Mat. 25."""
    return (x + omega - K / TAU * jnp.sin(TAU * x)) % 1


@iterated(2000, {"x0": linspace(0.03, 0.93, 6), "y0": linspace(-1.3, 1.4, 6)}, wraps={"x": 1})
def kicked_rotor(x, y, *, k=2.0, damping=0.2):
    """Zaslavsky (1978), Phys. Lett. A 69. Its fixed points lie on the seam."""
    y = (1 - damping) * y - k / TAU * jnp.sin(TAU * x)
    return (x + y) % 1, y


@iterated(2000, {"x0": linspace(0.11, 0.87, 4), "y0": [-0.5, 0.0, 0.7]}, wraps={"x": 1})
def kaplan_yorke(x, y, *, alpha=0.2):
    """Kaplan and Yorke (1979). It triples x, since doubling would use up a float's digits."""
    return (3 * x) % 1, alpha * y + jnp.cos(2 * TAU * x)


@iterated(2000, {"beta": linspace(1.3, 3.7, 6), "x0": [0.21, 0.64]}, wraps={"x": 1})
def renyi(x, *, beta):
    """Rényi (1957), Acta Math. Acad. Sci. Hung. 8."""
    return jnp.mod(beta * x, 1)


@iterated(
    2000, {"theta0": linspace(0.1, 6.1, 8), "x0": linspace(-0.5, 0.5, 4)}, wraps={"theta": TAU}
)
def final_state(theta, x, *, a=1.32, b=0.9, J=0.3):
    """Grebogi, McDonald, Ott and Yorke (1983), Phys. Lett. A 99."""
    turned = theta + a * jnp.sin(2 * theta) - b * jnp.sin(4 * theta) - x * jnp.sin(theta)
    return turned % TAU, -J * jnp.cos(theta)


@iterated(
    2000,
    {"gamma": [2.5, 3.6, 5.5, 10.0], "phi0": linspace(-2.9, 2.7, 4), "v0": [0.5, 6.0]},
    angles=["phi"],
)
def bouncing_ball(phi, v, *, gamma, alpha=0.5):
    """Holmes (1982), J. Sound Vib. 84."""
    return phi + v, alpha * v - gamma * jnp.cos(phi + v)
