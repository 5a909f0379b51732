"""The lines and planes that symmetric equations keep: where states are equal, opposite or zero.

The functions that take `xp` serve the host too, with NumPy.
"""

import math
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import jax.numpy as jnp
from jax import Array

from sweep_kernels.numerics.vectors import Vector, count, some, total

_NEAR, _VERY_NEAR = 0.1, 1e-3
"""The shares of their width within which few states meet by chance: twice running, and once."""


def ties(x: Any, xp: ModuleType = jnp) -> Any:
    """For each state the number, from 1 and with a sign, of the first that has its very magnitude.

    `x` has the shape (states, orbits). A state of zero has 0.
    """
    number = xp.arange(1, len(x) + 1, dtype=xp.int32)[:, None, None]
    same = abs(x)[:, None] == abs(x)
    first = xp.where(same, number, number[:, 0]).min(0)
    sign = xp.where(number == first, x[:, None], 0).sum(0)
    return xp.where(x == 0, 0, xp.where(sign == -x, -first, first))


def tied(x: Any, links: Any, xp: ModuleType = jnp) -> Any:
    """`x`, moved onto the line or plane that has these `ties`."""
    number = xp.arange(1, len(x) + 1)[:, None, None]
    return xp.where(number == abs(links), x[:, None], 0).sum(0) * xp.sign(links).astype(x.dtype)


def freedom(x: Vector) -> Array:
    """How many pairs of states differ in magnitude."""
    return total((gap > 0).astype(gap.dtype) for gap, _ in _pairs(x, x))


def nearly_tied(x: Vector, before: Vector) -> Array:
    """Whether two states have almost, but not quite, the same magnitude now and some time before.

    A gap is measured against the state's value, and against how far it has moved in between.
    """
    pairs, near = math.comb(count(x), 2), []
    width = tuple(jnp.minimum(abs(a), abs(a - b)) for a, b in zip(x, before, strict=True))
    for (gap, w), (earlier, _) in zip(_pairs(x, width), _pairs(before, width), strict=True):
        twice = jnp.maximum(gap, earlier) < _NEAR / pairs**0.5 * w
        near.append((gap > 0) & (twice | (jnp.minimum(gap, earlier) < _VERY_NEAR / pairs * w)))
    return some(near)


def _pairs(x: Vector, width: Vector) -> Iterator[tuple[Array, Array]]:
    """The gaps between the magnitudes of states, each with the width of the first."""
    for i, (a, w) in enumerate(zip(x, width, strict=True)):
        for b in x[: i + (a.ndim > 1)]:
            if a.ndim > 1 and b.ndim > 1:
                yield jnp.abs(jnp.abs(a)[:, None] - jnp.abs(b)), w[:, None]
            else:
                yield jnp.abs(jnp.abs(a) - jnp.abs(b)), w
