"""A host with an Allee effect, alone and under clumped attack by a parasitoid."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import (
    NOT_NEGATIVE,
    POSITIVE,
    Number,
    both_gone,
    each_gone,
    one_gone,
    who_persists,
)
from sweep_kernels.model import map_model

_SOURCE = "Liu, Li, Gao, Dai and Liu (2009)"
_RANGES = {"r": POSITIVE, "K": POSITIVE} | dict.fromkeys(("c", "m", "threshold"), NOT_NEGATIVE)


def _hosts(H: Array, r: Number, K: Number, c: Number, m: Number) -> Array:
    # (H - c)/(H + m), in a form that has its limit and a finite derivative as H + m goes to 0.
    allee = 1 - (c + m) / jnp.where(H + m > 1e-15 * K, H + m, 1e-15 * K)
    return H * jnp.exp(r * (1 - H / K) * allee)


@map_model(positive=["H"], extinct=one_gone, ranges=_RANGES, source=_SOURCE)
def moran_ricker_allee(
    H: Array, *, r: Number = 3.0, K: Number = 5.0, c: Number = 0.1, m: Number = 0.0002
) -> Array:
    """A host that declines below the density c.

    H' = H exp(r (1 - H/K)(H - c)/(H + m))
    Extinct when H < threshold.
    """
    return _hosts(H, r, K, c, m)


@map_model(
    positive=["H", "P"],
    extinct=both_gone,
    species=each_gone("H", "P"),
    regimes=who_persists("host_only", "parasitoid_only"),
    ranges={**_RANGES, "a": NOT_NEGATIVE, "k": POSITIVE},
    source=_SOURCE,
)
def host_parasitoid(
    H: Array,
    P: Array,
    *,
    r: Number = 3.0,
    K: Number = 5.0,
    c: Number = 0.1,
    m: Number = 0.0002,
    a: Number = 2.0,
    k: Number = 1.5,
) -> tuple[Array, Array]:
    """That host and a parasitoid with search efficiency a and clumping k.

    H' = H g(H) q(P)
    P' = H (1 - q(P))
    g(H) = exp(r (1 - H/K)(H - c)/(H + m)),  q(P) = (1 + a P/k)^(-k)
    Extinct when H + P < threshold.
    """
    log_escape = -k * jnp.log1p(a * P / k)
    return _hosts(H, r, K, c, m) * jnp.exp(log_escape), -H * jnp.expm1(log_escape)
