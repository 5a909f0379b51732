"""The outside values that a function reads.

JAX fixes them when it traces. Someone who edits a global constant in a notebook and runs again
expects the new value, so a model is traced anew whenever this snapshot changes.
"""

import inspect
from collections.abc import Hashable, Iterator
from types import CodeType, FunctionType, ModuleType

import jax
import numpy as np

_DEPTH = 6


def snapshot(value: object, depth: int = _DEPTH, home: object = None) -> Hashable:
    """A comparable summary of the numbers that can be reached from `value`."""
    if isinstance(value, int | float | complex | str | np.generic):
        return repr(value)
    if isinstance(value, jax.core.Tracer):
        return None
    if isinstance(value, np.ndarray | jax.Array):
        return hash(np.asarray(value).tobytes())
    if depth == 0 or isinstance(value, ModuleType | type):
        return None
    if isinstance(value, FunctionType):
        if home is not None and "site-packages" in value.__code__.co_filename:
            return None
        return value.__code__, *(snapshot(v, depth - 1, value) for v in _reads(value))
    if isinstance(value, list | tuple):
        items = list(value)
    else:
        items = list(
            (value if isinstance(value, dict) else getattr(value, "__dict__", {})).values()
        )
    return tuple(snapshot(item, depth - 1, home) for item in items)


def _reads(function: FunctionType) -> Iterator[object]:
    yield from inspect.getclosurevars(function).nonlocals.values()
    for name in _names(function.__code__):
        if name in function.__globals__:
            yield function.__globals__[name]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
