"""Derivatives by central differences."""

import functools
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

Function = Callable[..., tuple[Array, ...]]


def by_differences(function: Function, positive: Sequence[bool], eps: float) -> Function:
    """`function`, differentiable in its first `len(positive)` arguments by differences.

    An argument that is `positive` is never probed below zero.
    """
    wrapped = jax.custom_jvp(function)

    @wrapped.defjvp
    def _(point: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[tuple, tuple]:
        value = function(*point)
        change = [jnp.zeros_like(v) for v in value]
        size = functools.reduce(jnp.maximum, map(jnp.abs, point[1 : len(positive)]))
        for i, bounded in enumerate(positive):
            h = eps ** (1 / 3) * jnp.maximum(jnp.abs(point[i]), 1e-3 * size)
            h = jnp.where(h > eps**2, h, eps ** (1 / 3))
            ends = jnp.maximum(point[i] - h, 0) if bounded else point[i] - h, point[i] + h
            low, high = (function(*point[:i], end, *point[i + 1 :]) for end in ends)
            slopes = [(b - a) / (ends[1] - ends[0]) for a, b in zip(low, high, strict=True)]
            change = [c + slope * tangents[i] for c, slope in zip(change, slopes, strict=True)]
        return value, tuple(change)

    return wrapped
