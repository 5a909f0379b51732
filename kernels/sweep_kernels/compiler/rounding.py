"""Makes arithmetic round alike in every kernel, and as alike as it can on every device."""

import jax.numpy as jnp
from jax import Array, lax


def unfused(product: Array, zero: Array) -> Array:
    """A product that is rounded before anything is added to it.

    The compiler fuses some products with the sums that follow, and not the same ones in each
    equation or each kernel. That would break exact symmetries, so that orbits fall off the line
    x = y, and let two outputs of one chaotic cell describe different orbits. Adding a `zero` that
    is known only at run time uses up the fusion, at almost no cost.
    """
    return product + zero.astype(product.dtype)


def flushed(x: Array) -> Array:
    """`x`, or zero if it is subnormal. XLA does that on a CPU, and not on CUDA.

    A decaying state could otherwise rest on the least subnormal number for good, or regrow from
    where a CPU has lost it. The derivative stays 1.
    """
    return x - lax.stop_gradient(jnp.where(jnp.abs(x) < jnp.finfo(x.dtype).tiny, x, 0))
