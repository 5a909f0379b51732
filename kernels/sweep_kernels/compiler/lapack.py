"""Keeps a CPU's calls of LAPACK from hanging.

JAX shares a batch of matrices among XLA's threads, and waits for them on one of those very threads.
With a tile on each core, all can wait for each other for ever. A single matrix is not shared.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def lane_by_lane(function: Callable[..., Any], *arrays: Array) -> Any:
    """A function of one lane, in all. The lanes are the last axis of its arrays and its results."""

    def in_turn(*arrays: Array) -> Any:
        results = lax.map(lambda lane: function(*lane), [jnp.moveaxis(v, -1, 0) for v in arrays])
        return jax.tree.map(lambda v: jnp.moveaxis(v, 0, -1), results)

    return lax.platform_dependent(*arrays, cpu=in_turn, default=jax.vmap(function, -1, -1))
