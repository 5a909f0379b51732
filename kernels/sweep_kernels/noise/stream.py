"""The draws of one step, in every lane."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.noise import continuous, counts
from sweep_kernels.noise.source import Source

_SAMPLERS: dict[str, Any] = {
    "uniform": continuous.uniform,
    "normal": continuous.normal,
    "gamma": continuous.gamma,
    "poisson": counts.poisson,
    "binomial": counts.binomial,
}
LOOPING = "gamma", "poisson", "binomial"
"""The laws whose samplers hold loops."""


class Stream(NamedTuple):
    """`key` is each lane's own, in two halves of 32 bits. `t` is the step number."""

    key: tuple[Array, Array]
    t: Array
    tuned: bool

    def draw(
        self, arguments: Sequence[Array], *, law: str, place: int, shape: tuple[int, ...], real: str
    ) -> list[Array]:
        """Variates of this shape before the lanes, which take the places from `place` on."""
        places = np.arange(place, place + math.prod(shape), dtype=np.uint32).reshape(*shape, 1)
        given = [jnp.broadcast_to(v, (*shape, *self.key[0].shape)) for v in arguments]
        # The generator needs 64-bit whole numbers in a float32 sweep too.
        with jax.enable_x64(True):
            return _draw(law, real, self.tuned, self.key, self.t, places, *given)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
def _draw(
    law: str, dtype: str, tuned: bool, key: Any, t: Array, places: Array, *arguments: Array
) -> list[Array]:
    if places.ndim == 1:
        places = places[0]
    return _SAMPLERS[law](Source.at(key, t, places, dtype, tuned), *arguments)
