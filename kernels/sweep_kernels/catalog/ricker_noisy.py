"""The two-patch Ricker map with an Allee effect, in changing weather and in whole individuals."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import NOT_NEGATIVE, POSITIVE, Number, both_gone
from sweep_kernels.model import map_model

_SOURCE = "Vortkamp, Schreiber, Hastings and Hilker (2020), with noise added"
_RANGES: dict[str, Any] = {"r": POSITIVE, "d": (0, 0.5), "K": POSITIVE, "A": POSITIVE}
_REQUIRES = {"A < K": lambda A, K: A < K}


@map_model(
    noise="rng",
    positive=["x", "y"],
    extinct=both_gone,
    regimes={
        "x_high": lambda x, y, A: (x > A) & (y <= A),
        "y_high": lambda x, y, A: (x <= A) & (y > A),
        "both_high": lambda x, y, A: (x > A) & (y > A),
    },
    ranges={**_RANGES, "sigma": NOT_NEGATIVE, "rho": (-1, 1), "threshold": NOT_NEGATIVE},
    requires=_REQUIRES,
    source=_SOURCE,
)
def ricker_allee_two_patch_noisy(
    x: Array,
    y: Array,
    *,
    rng: Any,
    r: Number = 0.63,
    d: Number = 0.01,
    K: Number = 1.0,
    A: Number = 0.2,
    sigma: Number = 0.1,
    rho: Number = 0.0,
) -> tuple[Array, Array]:
    """Two patches whose growth varies from year to year.

    x' = (1 - d) f(x) exp(sigma u) + d f(y) exp(sigma v)
    y' = (1 - d) f(y) exp(sigma v) + d f(x) exp(sigma u)
    f(x) = x exp(r (1 - x/K)(x/A - 1))
    u and v are standard normal, with the correlation rho. Extinct when x + y < threshold.
    """
    u, other = rng.normal(), rng.normal()
    v = rho * u + jnp.sqrt(1 - rho**2) * other
    fx = x * jnp.exp(r / K / A * (K - x) * (x - A) + sigma * u)
    fy = y * jnp.exp(r / K / A * (K - y) * (y - A) + sigma * v)
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx


@map_model(
    noise="rng",
    integer=["x", "y"],
    positive=["x", "y"],
    extinct=lambda x, y: x + y == 0,
    regimes={
        "x_high": lambda x, y, A, V: (x > A * V) & (y <= A * V),
        "y_high": lambda x, y, A, V: (x <= A * V) & (y > A * V),
        "both_high": lambda x, y, A, V: (x > A * V) & (y > A * V),
    },
    ranges={**_RANGES, "V": POSITIVE},
    requires=_REQUIRES,
    source=_SOURCE,
)
def ricker_allee_two_patch_counts(
    x: Array,
    y: Array,
    *,
    rng: Any,
    r: Number = 0.63,
    d: Number = 0.01,
    K: Number = 1.0,
    A: Number = 0.2,
    V: Number = 100.0,
) -> tuple[Array, Array]:
    """Two patches of whole individuals, V of them to one unit of density.

    A patch of x individuals has Poisson(V f(x/V)) offspring, and each of these moves to the other
    patch with the probability d.
    f(x) = x exp(r (1 - x/K)(x/A - 1))
    Extinct when none is left.
    """
    rate, full, least = r / (K * A * V**2), K * V, A * V
    born_x, born_y = (rng.poisson(n * jnp.exp(rate * (full - n) * (n - least))) for n in (x, y))
    moved = rng.binomial(born_x, d) - rng.binomial(born_y, d)
    return born_x - moved, born_y + moved
