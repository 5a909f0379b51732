"""The Ricker map with a strong Allee effect, in one patch and in two."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import NOT_NEGATIVE, POSITIVE, Number, both_gone, one_gone
from sweep_kernels.model import map_model

_SOURCE = "Vortkamp, Schreiber, Hastings and Hilker (2020)"
_RANGES = {"r": POSITIVE, "K": POSITIVE, "A": POSITIVE, "threshold": NOT_NEGATIVE}
_REQUIRES = {"A < K": lambda A, K: A < K}


def _offspring(x: Array, r: Number, K: Number, A: Number) -> Array:
    # r (1 - x/K)(x/A - 1), with the divisions out of the way of the state.
    return x * jnp.exp(r / K / A * (K - x) * (x - A))


@map_model(
    positive=["x"],
    extinct=one_gone,
    regimes={"high": lambda x, A: x > A},
    ranges=_RANGES,
    requires=_REQUIRES,
    source=_SOURCE,
)
def ricker_allee(x: Array, *, r: Number = 0.63, K: Number = 1.0, A: Number = 0.2) -> Array:
    """One population with overcompensation and an Allee threshold.

    x' = x exp(r (1 - x/K)(x/A - 1))
    Extinct when x < threshold.
    """
    return _offspring(x, r, K, A)


@map_model(
    positive=["x", "y"],
    extinct=both_gone,
    regimes={
        "x_high": lambda x, y, A: (x > A) & (y <= A),
        "y_high": lambda x, y, A: (x <= A) & (y > A),
        "both_high": lambda x, y, A: (x > A) & (y > A),
    },
    ranges={**_RANGES, "d": (0, 0.5)},
    requires=_REQUIRES,
    source=_SOURCE,
)
def ricker_allee_two_patch(
    x: Array, y: Array, *, r: Number = 0.63, d: Number = 0.01, K: Number = 1.0, A: Number = 0.2
) -> tuple[Array, Array]:
    """Two such populations that exchange a fraction d after breeding.

    x' = (1 - d) f(x) + d f(y)
    y' = (1 - d) f(y) + d f(x)
    f(x) = x exp(r (1 - x/K)(x/A - 1))
    Extinct when x + y < threshold.
    """
    fx, fy = _offspring(x, r, K, A), _offspring(y, r, K, A)
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx
