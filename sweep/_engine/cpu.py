"""The CPU plan: narrow batches that stay in the first-level cache, and a thread per core."""

import contextlib
import functools
import math
import threading
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from sweep._engine.cache import caching
from sweep._engine.devices import cpu_device
from sweep._engine.lanes import Kernel, Lanes, apply
from sweep_kernels.compiler.loops import Fields, Loop

# XLA's lowest level that still vectorises runs as fast here, and compiles a third sooner.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 1,
    # Library fusions cannot be part of one native function.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_BUFFERS = threading.local()
_COMPILING: dict[Any, threading.Lock] = {}

Layout = tuple[tuple[str, tuple[int, ...], np.dtype], ...]
"""The name, leading shape and type of each field in a table, which has the lanes as its columns."""


class CpuLanes(Lanes):
    """Lanes in NumPy arrays. One call works through many batches without holding the GIL.

    A call takes one table and gives one, because JAX holds the GIL for each array that it passes.
    """

    def _place(self, value: np.ndarray) -> np.ndarray:
        return value

    def _gather(self, positions: np.ndarray) -> Fields:
        return {name: v.take(positions, axis=-1, mode="clip") for name, v in self._fields.items()}

    def _launch(self, kernel: Kernel, system: Any, scalars: np.ndarray, inputs: Fields) -> Fields:
        (width, capacity), given = system.batch, _layout(inputs)
        with _COMPILING.setdefault((kernel, system), threading.Lock()):
            program, returned = _compile(kernel, system, len(scalars), given)
        table = _buffer(1 + _height(given), capacity, system.dtype)
        table[-1, 1 : 1 + len(scalars)] = scalars
        places = _fields(table, given)
        results = np.empty((_height(returned), len(self)), system.dtype)
        for first in range(0, len(self), capacity):
            self._check()
            count = min(capacity, len(self) - first)
            for name, value in inputs.items():
                places[name][..., :count] = value[..., first : first + count]
            if spare := -count % width:
                table[:-1, count : count + spare] = table[:-1, count - 1 : count]
            table[-1, 0] = (count + spare) // width
            results[:, first : first + count] = np.asarray(program(table))[:, :count]
        found = _fields(results, returned)
        return {name: found[name].astype(dtype, copy=False) for name, _, dtype in returned}


def _layout(fields: Fields) -> Layout:
    return tuple((name, v.shape[:-1], v.dtype) for name, v in fields.items())


def _height(layout: Layout) -> int:
    return sum(math.prod(rows) for _, rows, _ in layout)


def _fields(table: Any, layout: Layout) -> Fields:
    """Each field's part of a table, still in the table's type."""
    fields, top = {}, 0
    for name, rows, _ in layout:
        fields[name] = table[top : (top := top + math.prod(rows))].reshape(*rows, table.shape[1])
    return fields


def _buffer(rows: int, capacity: int, dtype: str) -> np.ndarray:
    """Memory that JAX can use in place. Each thread reuses its own: fresh memory costs more."""
    buffers, key = vars(_BUFFERS), f"{rows} {capacity} {dtype}"
    if key not in buffers:
        raw = np.zeros(np.dtype(dtype).itemsize * rows * capacity + 64, np.uint8)
        buffers[key] = np.ndarray((rows, capacity), dtype, raw, -raw.ctypes.data % 64)
    return buffers[key]


@functools.lru_cache(maxsize=512)
@caching()
def _compile(kernel: Kernel, system: Any, scalars: int, given: Layout) -> tuple[Any, Layout]:
    """The last row of the program's table holds the number of batches, and then the scalars."""
    width, capacity = system.batch

    @jax.jit
    def one(table: Array, index: Array) -> Fields:
        window = lax.dynamic_slice_in_dim(
            table, index * width, width, 1, allow_negative_indices=False
        )
        found = _fields(window, given)
        fields = {name: found[name].astype(dtype) for name, _, dtype in given}
        return apply(kernel, system, Loop(), table[-1, 1 : 1 + scalars], fields)

    def batches(table: Array) -> Array:
        def batch(index: Array, results: Array) -> Array:
            top = 0
            for value in one(table, index).values():
                rows = value.astype(results.dtype).reshape(-1, width)
                corner = jnp.int32(top), index * width
                results = lax.dynamic_update_slice(
                    results, rows, corner, allow_negative_indices=False
                )
                top += len(rows)
            return results

        empty = jnp.zeros((_height(returned), capacity), system.dtype)
        return lax.fori_loop(jnp.int32(0), table[-1, 0].astype(jnp.int32), batch, empty)

    def native(table: Array) -> Array:
        """These marks make XLA emit the whole loop as one native function.

        Without them JAX 0.10 dispatches each operation of each step by itself, at half the speed.
        """
        result = jax.jit(batches)(table)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    native.__name__ = batches.__name__ = kernel.__name__
    shape = 1 + _height(given), capacity
    plain = jax.ShapeDtypeStruct(shape, system.dtype), jax.ShapeDtypeStruct((), np.int32)
    returned = _layout(jax.eval_shape(one, *plain))
    device = jax.sharding.make_single_device_sharding(cpu_device())
    table = jax.ShapeDtypeStruct(shape, system.dtype, sharding=device)
    if system.arithmetic:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return jax.jit(native).lower(table).compile(_OPTIONS), returned
    return jax.jit(batches).lower(table).compile(_OPTIONS), returned
