"""The Ricker map with a strong Allee effect, in one patch, in two and in a ring."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import (
    NOT_NEGATIVE,
    POSITIVE,
    THRESHOLD,
    Number,
    both_gone,
    one_gone,
)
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


@map_model(
    positive=["x", "y"],
    extinct=both_gone,
    regimes={
        "x_high": lambda x, y, A1, A2: (x > A1) & (y <= A2),
        "y_high": lambda x, y, A1, A2: (x <= A1) & (y > A2),
        "both_high": lambda x, y, A1, A2: (x > A1) & (y > A2),
    },
    measures={"total": lambda x, y: x + y},
    ranges={
        **dict.fromkeys(["r1", "r2", "K1", "K2", "A1", "A2"], POSITIVE),
        **dict.fromkeys(["d1", "d2", "cost"], (0, 1)),
        "threshold": NOT_NEGATIVE,
    },
    requires={"A1 < K1": lambda A1, K1: A1 < K1, "A2 < K2": lambda A2, K2: A2 < K2},
    source=f"after {_SOURCE}",
)
def ricker_allee_two_patch_unequal(
    x: Array,
    y: Array,
    *,
    r1: Number = 0.63,
    r2: Number = 0.63,
    K1: Number = 1.0,
    K2: Number = 1.0,
    A1: Number = 0.2,
    A2: Number = 0.2,
    d1: Number = 0.01,
    d2: Number = 0.01,
    cost: Number = 0.0,
) -> tuple[Array, Array]:
    """Two patches that differ. The share `cost` of the dispersers dies on the way.

    x' = (1 - d1) f1(x) + (1 - cost) d2 f2(y)
    y' = (1 - d2) f2(y) + (1 - cost) d1 f1(x)
    fi(x) = x exp(ri (1 - x/Ki)(x/Ai - 1))
    Extinct when x + y < threshold.
    """
    fx, fy = _offspring(x, r1, K1, A1), _offspring(y, r2, K2, A2)
    return (1 - d1) * fx + (1 - cost) * d2 * fy, (1 - d2) * fy + (1 - cost) * d1 * fx


@map_model(
    dims={"x": "patch"},
    positive=["x"],
    extinct=lambda x, *, threshold=THRESHOLD: x.sum() < threshold,
    measures={"total": lambda x: x.sum()},
    ranges={**_RANGES, "d": (0, 1), "cost": (0, 1)},
    requires=_REQUIRES,
    source=f"after {_SOURCE}",
)
def ricker_allee_ring(
    x: Array,
    *,
    r: Number = 0.63,
    d: Number = 0.01,
    K: Number = 1.0,
    A: Number = 0.2,
    cost: Number = 0.0,
) -> Array:
    """A ring of any number of patches. Each sends half of its dispersers to either neighbour.

    x[i]' = (1 - d) f(x[i]) + (1 - cost) d (f(x[i-1]) + f(x[i+1]))/2
    f(x) = x exp(r (1 - x/K)(x/A - 1))
    Extinct when the sum of x is below threshold.
    """
    f = _offspring(x, r, K, A)
    return (1 - d) * f + (1 - cost) * d / 2 * (jnp.roll(f, 1) + jnp.roll(f, -1))
