"""Sums of very many terms."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Sum(NamedTuple):
    """In float32, where a plain sum soon stops growing, `excess` is Kahan's compensation."""

    value: Array
    excess: Array | None

    @classmethod
    def like(cls, array: Array) -> "Sum":
        zero = jnp.zeros_like(array)
        return cls(zero, zero if zero.dtype == "float32" else None)

    def plus(self, term: Array) -> "Sum":
        if self.excess is None:
            return Sum(self.value + term, None)
        term = term - self.excess
        value = self.value + term
        return Sum(value, jnp.where(jnp.isfinite(value), (value - self.value) - term, 0))
