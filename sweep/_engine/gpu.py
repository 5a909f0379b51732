"""The GPU plan: wide batches, fused blocks of steps, and lanes that stay on the device.

The host reads one signal per lane between blocks, and sends back the positions to keep. States
cross over only for the cells that have finished. It also runs on CPU devices, where it is tested.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from threading import Event
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweep._engine.cache import caching
from sweep._engine.lanes import Kernel, Lanes, apply
from sweep_kernels.compiler.loops import Fields, Loop

LOOP = Loop(unroll=16, block=32)
NARROWEST = 256

_SIZE_STEP = 16


@dataclass
class Card:
    """A device, and the most lanes that a kernel may take at once. That shrinks on demand."""

    device: Any
    width: int


@functools.lru_cache(maxsize=512)
def program(kernel: Kernel, system: Any) -> Any:
    """The jitted kernel as a GPU runs it."""

    def call(scalars: Array, fields: Fields) -> Fields:
        return apply(kernel, system.unpinned(), LOOP, scalars, fields)

    call.__name__ = kernel.__name__
    return jax.jit(call)


class DeviceLanes(Lanes):
    """Arrays are padded to one of a few sizes, so that few shapes are ever compiled."""

    def __init__(
        self, fields: Mapping[str, Any], cells: np.ndarray, stop: Event | None, card: Card
    ) -> None:
        super().__init__(fields, cells, stop)
        self._card = card

    def _place(self, value: np.ndarray) -> Array:
        return jax.device_put(_padded(value), self._card.device)

    def _gather(self, positions: np.ndarray) -> Fields:
        return _take(dict(self._fields), self._place(positions.astype(np.int32)))

    @caching()
    def _launch(self, kernel: Kernel, system: Any, scalars: np.ndarray, inputs: Fields) -> Fields:
        capacity = _capacity(len(self))
        while True:
            self._check()
            width = min(self._card.width, capacity)
            try:
                # Every batch is queued before the host waits for the first.
                parts = [
                    program(kernel, system)(scalars, _window(inputs, np.int32(first), width))
                    for first in range(0, max(len(self), 1), width)
                ]
                results = _spread(parts[0], capacity)
                for number, part in enumerate(parts):
                    results = _insert(results, part, np.int32(number * width))
                return dict(jax.block_until_ready(results))
            except jax.errors.JaxRuntimeError as error:
                if not out_of_memory(error) or width <= NARROWEST:
                    raise
                self._card.width = width // 2


def out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error)


def _capacity(count: int) -> int:
    capacity = NARROWEST
    while capacity < count:
        capacity *= _SIZE_STEP if capacity < 2**16 else 4
    return capacity


def _padded(value: np.ndarray) -> np.ndarray:
    """Filled up with copies of the last lane, which finish when it does."""
    count = value.shape[-1]
    margins = [(0, 0)] * (value.ndim - 1) + [(0, _capacity(count) - count)]
    return np.pad(value, margins, "edge" if count else "constant")


@jax.jit
def _take(fields: Fields, positions: Array) -> Fields:
    return {name: v.take(positions, axis=-1, mode="clip") for name, v in fields.items()}


@functools.partial(jax.jit, static_argnums=2)
def _window(fields: Fields, first: Array, width: int) -> Fields:
    return {name: lax.dynamic_slice_in_dim(v, first, width, -1) for name, v in fields.items()}


@functools.partial(jax.jit, static_argnums=1)
def _spread(like: Fields, capacity: int) -> Fields:
    """Full-size fields on the device of `like`, filled with one of its lanes."""
    return {
        name: jnp.broadcast_to(v[..., -1:], (*v.shape[:-1], capacity)) for name, v in like.items()
    }


@functools.partial(jax.jit, donate_argnums=0)
def _insert(fields: Fields, part: Fields, first: Array) -> Fields:
    return {
        name: lax.dynamic_update_slice_in_dim(v, part[name], first, -1)
        for name, v in fields.items()
    }
