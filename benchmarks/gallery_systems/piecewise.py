"""Systems with a kink or a jump."""

import jax.numpy as jnp
from numpy import linspace

from gallery_systems.system import TAU, flow, iterated


@iterated(2000, {"mu": linspace(0.55, 1.95, 12), "x0": 0.37})
def tent(x, *, mu):
    """Ott (2002), Chaos in Dynamical Systems."""
    return mu * jnp.minimum(x, 1 - x)


@iterated(2000, {"a": linspace(0.31, 1.81, 20), "x0": 0.1, "y0": 0.1})
def lozi(x, y, *, a, b=0.5):
    """Lozi (1978), J. Phys. Colloq. 39."""
    return 1 - a * jnp.abs(x) + y, b * x


@iterated(2000, {"b": linspace(-20.3, -1.3, 24), "x0": 0.1})
def border_collision(x, *, b, a=0.4):
    """Nusse and Yorke (1995), Int. J. Bifurcat. Chaos 5."""
    return jnp.where(x < 0, a * x, b * x) + 1


@iterated(2000, {"a": linspace(0.03, 0.97, 24), "y0": 0.1})
def nagumo_sato(y, *, a, k=0.7):
    """Nagumo and Sato (1972), Kybernetik 10."""
    return k * y + a - jnp.where(y >= 0, 1.0, 0.0)


@flow(300, {"beta": [28.0, 33.0, 35.0, 45.0], "x0": [-0.7, 0.7], "y0": 0.01, "z0": 0})
def chua(t, x, y, z, *, beta, alpha=15.6):
    """Matsumoto (1984), IEEE Trans. Circuits Syst. 31."""
    diode = -5 / 7 * x - 3 / 14 * (jnp.abs(x + 1) - jnp.abs(x - 1))
    return alpha * (y - x - diode), x - y + z, -beta * y


@flow(2000, {"A": [0.6, 0.9, 1.2], "x0": [0.1, -0.4], "v0": 0.2, "a0": 0})
def signum_jerk(t, x, v, a, *, A):
    """Sprott (2000), Am. J. Phys. 68."""
    return v, a, -A * a - v - x + jnp.sign(x)


@flow(100, {"T0": linspace(0.2, 3.1, 5), "S0": linspace(0.1, 3.3, 5)})
def stommel(t, T, S, *, heat=3.0, salt=1.0, ratio=0.3):
    """Stommel (1961), Tellus 13."""
    q = jnp.abs(T - S)
    return heat - T - q * T, salt - ratio * S - q * S


@flow(
    1000, {"stiffer": [2.0, 6.0, 15.0, 40.0], "x0": [-1.0, 0.5], "v0": 0}, forcing_period=TAU / 2.7
)
def bilinear(t, x, v, *, stiffer):
    """Shaw and Holmes (1983), J. Sound Vib. 90."""
    return v, jnp.cos(2.7 * t) - 0.25 * v - jnp.where(x > 0, stiffer * x, x)
