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

from sweep._engine.lanes import Kernel, Lanes, apply
from sweep_kernels.loops import Fields, Loop

# XLA's lowest level that still vectorises runs as fast here, and compiles a third sooner.
_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 1,
    # Library fusions cannot be part of one native function.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
_BUFFERS = threading.local()
_UNUSED = "unused"
_COMPILING: dict[Any, threading.Lock] = {}


class CpuLanes(Lanes):
    """Lanes in NumPy arrays. One call works through many batches without holding the GIL."""

    def _place(self, value: np.ndarray) -> np.ndarray:
        return value

    def _gather(self, positions: np.ndarray) -> Fields:
        return {name: v.take(positions, axis=-1, mode="clip") for name, v in self._fields.items()}

    def _launch(self, kernel: Kernel, system: Any, scalars: np.ndarray, inputs: Fields) -> Fields:
        width, capacity = system.batch
        layout = tuple((name, v.shape[:-1], v.dtype) for name, v in inputs.items())
        with _COMPILING.setdefault((kernel, system), threading.Lock()):
            program = _compile(kernel, system, len(scalars), layout)
        results = {
            name: np.empty((*shape.shape[:-1], len(self)), shape.dtype)
            for name, shape in program.out_info.items()
            if name != _UNUSED
        }
        for first in range(0, len(self), capacity):
            self._check()
            count = min(capacity, len(self) - first)
            part = {
                name: _padded(name, value[..., first : first + count], width, capacity)
                for name, value in inputs.items()
            }
            computed = program(np.int32(-(-count // width)), scalars, part)
            for name, result in results.items():
                result[..., first : first + count] = np.asarray(computed[name])[..., :count]
        return results


def _padded(name: str, value: np.ndarray, width: int, capacity: int) -> np.ndarray:
    """A copy that JAX can use in place, with the last batch filled up by its last lane.

    Each thread reuses its buffers, because fresh memory costs more than the copying.
    """
    shape, count = (*value.shape[:-1], capacity), value.shape[-1]
    buffers, key = vars(_BUFFERS), f"{name} {shape} {value.dtype.char}"
    if key not in buffers:
        raw = np.zeros(value.itemsize * math.prod(shape) + 64, np.uint8)
        buffers[key] = np.ndarray(shape, value.dtype, raw, -raw.ctypes.data % 64)
    padded: np.ndarray = buffers[key]
    padded[..., :count] = value
    padded[..., count : count + -count % width] = value[..., -1:]
    return padded


@functools.lru_cache(maxsize=512)
def _compile(kernel: Kernel, system: Any, scalars: int, layout: tuple) -> Any:
    width, capacity = system.batch

    def batches(count: Array, scalars: Array, fields: Fields) -> Fields:
        one = jax.jit(functools.partial(apply, kernel, system, Loop()))

        def window(index: Array | int) -> Fields:
            return {
                name: lax.dynamic_slice_in_dim(
                    v, index * width, width, -1, allow_negative_indices=False
                )
                for name, v in fields.items()
            }

        def batch(index: Array, results: Fields) -> Fields:
            return {
                name: lax.dynamic_update_slice_in_dim(
                    results[name], v, index * width, -1, allow_negative_indices=False
                )
                for name, v in one(scalars, window(index)).items()
            }

        shapes = jax.eval_shape(one, scalars, window(0))
        empty = {name: jnp.zeros((*s.shape[:-1], capacity), s.dtype) for name, s in shapes.items()}
        return lax.fori_loop(0, count, batch, empty)

    def reading_all(*arguments: Any) -> Fields:
        """JAX 0.10 aborts the process if such a function leaves an argument unread."""
        firsts = [v.ravel()[0].astype("float32") for v in jax.tree.leaves(arguments) if v.size]
        return {**batches(*arguments), _UNUSED: sum(firsts)}

    def native(*arguments: Any) -> Fields:
        """These marks make XLA emit the whole loop as one native function.

        Without them JAX 0.10 dispatches each operation of each step by itself, at half the speed.
        """
        result = jax.jit(reading_all)(*arguments)
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    native.__name__ = batches.__name__ = kernel.__name__
    device = jax.sharding.make_single_device_sharding(jax.devices("cpu")[0])
    shaped = functools.partial(jax.ShapeDtypeStruct, sharding=device)
    fields = {name: shaped((*rows, capacity), dtype) for name, rows, dtype in layout}
    arguments = shaped((), np.int32), shaped((scalars,), system.dtype), fields
    if system.arithmetic:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return jax.jit(native).lower(*arguments).compile(_OPTIONS)
    return jax.jit(batches).lower(*arguments).compile(_OPTIONS)
