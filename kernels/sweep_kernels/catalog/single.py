"""One species in continuous time, with two forms of the Allee effect."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import NOT_NEGATIVE, POSITIVE, THRESHOLD, Number
from sweep_kernels.model import ode_model

SOURCE = "Kiran Kumar, on Allee effects in interacting species"
_RANGES = {"r": POSITIVE, "K": POSITIVE, "threshold": NOT_NEGATIVE}


def nagumo_growth(x: Array, K: Number, a: Number) -> Array:
    """K N(x, K, a), which stays finite where K passes through zero."""
    return x * (x - a) * (K - x)


def allee_growth(x: Array, K: Number, a: Number) -> Array:
    """K S(x, K, a): the same while K > a, and negative for every x > 0 once K < a."""
    return nagumo_growth(x, K, a) - x * jnp.where(a > K, (K - a) ** 2 / 2, 0)


def _doomed(x: Array, a: Number, *, threshold: Number = THRESHOLD) -> Array:
    """Under a weak effect a rare population recovers, so it never counts as extinct."""
    return (x < threshold) & (x < a)


@ode_model(positive=["x"], extinct=_doomed, ranges=_RANGES, source=SOURCE)
def nagumo(t: Array, x: Array, *, r: Number = 1.0, K: Number = 1.0, a: Number = 0.2) -> Array:
    """The cubic Allee model. a < 0 is the weak effect.

    dx/dt = r N(x, K, a),  N(x, K, a) = x (x - a)(1 - x/K)
    Extinct when x < threshold and x < a.
    """
    return r * nagumo_growth(x, K, a) / K


@ode_model(positive=["x"], extinct=_doomed, ranges=_RANGES, source=SOURCE)
def allee_saddle_node(
    t: Array, x: Array, *, r: Number = 1.0, K: Number = 1.0, a: Number = 0.2
) -> Array:
    """The Allee model whose capacity and threshold vanish together once K < a.

    dx/dt = r S(x, K, a),  S(x, K, a) = x ((K - a)|K - a| - (2x - a - K)^2) / (4K)
    Extinct when x < threshold and x < a.
    """
    return r * allee_growth(x, K, a) / K
