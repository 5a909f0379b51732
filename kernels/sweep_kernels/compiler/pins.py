"""Makes the CPU compiler compute a value once.

XLA gives each result of a loop body its own loop over the lanes, and repeats in each all the
cheap arithmetic that leads to it. In a Runge-Kutta step that is every stage, many times over.
A GPU fuses the whole step instead, and must not be pinned.
"""

from typing import TypeVar

import jax
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

Tree = TypeVar("Tree")

_BARRIERS_HOLD = jax.__version_info__ >= (0, 12)


def pinned(values: Tree) -> Tree:
    return jax.tree.map(_pin, values)


def _pin(value: Array) -> Array:
    if value.dtype == bool:
        return _pin_number(value.astype("float32")) > 0
    return _pin_number(value)


@jax.custom_jvp
def _pin_number(value: Array) -> Array:
    if _BARRIERS_HOLD:
        return lax.optimization_barrier(value)
    # Older compilers fuse across a barrier, but not across a call.
    return set_xla_metadata(_itself(value), inlineable="false")


@_pin_number.defjvp
def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return _pin_number(*primals), _pin_number(*tangents)


@jax.jit
def _itself(value: Array) -> Array:
    return value
