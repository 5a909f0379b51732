"""A set of cells in flight, wherever the execution plan keeps them."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from threading import Event, RLock
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.compiler.loops import Fields, Loop

Kernel = Callable[..., Fields]

# JAX fails if two threads ask a traced function for its custom derivative at the same moment.
_TRACING = RLock()


class Stopped(Exception):
    """The caller asked for the work to end."""


class Lanes(ABC):
    """Named arrays whose last axis is the lanes. Each operation returns a new set.

    `cells` says which of the original cells each lane is. No operation lets one lane affect
    another, and kernels always run at a fixed width, so a cell's bits do not depend on its
    neighbours.
    """

    def __init__(self, fields: Mapping[str, Any], cells: np.ndarray, stop: Event | None) -> None:
        self._fields = fields
        self.cells = cells
        self._stop = stop

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, name: str) -> np.ndarray:
        """A field, on the host. Do not write to it."""
        return np.asarray(self._fields[name])[..., : len(self)]

    def set(self, **fields: np.ndarray) -> Self:
        return self._with({name: self._place(value) for name, value in fields.items()})

    def alias(self, **names: str) -> Self:
        """Give fields further names: `alias(x="point")` makes `point` the state."""
        return self._with({new: self._fields[old] for new, old in names.items()})

    def only(self, *names: str) -> Self:
        return self._like({name: self._fields[name] for name in names}, self.cells)

    def take(self, chosen: np.ndarray) -> Self:
        """The lanes where a mask holds, or those with the given positions."""
        if chosen.dtype == bool:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        return self._like(self._gather(chosen), self.cells[chosen])

    def run(self, kernel: Kernel, system: Any, *scalars: float) -> Self:
        """Apply a kernel to the fields that it names, and add the fields that it returns."""
        inputs = {name: self._fields[name] for name in _reads(kernel)}
        return self._with(self._launch(kernel, system, np.array(scalars, system.dtype), inputs))

    def _check(self) -> None:
        if self._stop is not None and self._stop.is_set():
            raise Stopped

    def _with(self, fields: Mapping[str, Any]) -> Self:
        return self._like({**self._fields, **fields}, self.cells)

    def _like(self, fields: Mapping[str, Any], cells: np.ndarray) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _fields=fields, cells=cells)
        return twin

    @abstractmethod
    def _place(self, value: np.ndarray) -> Any: ...

    @abstractmethod
    def _gather(self, positions: np.ndarray) -> Fields: ...

    @abstractmethod
    def _launch(
        self, kernel: Kernel, system: Any, scalars: np.ndarray, inputs: Fields
    ) -> Fields: ...


@functools.cache
def _reads(kernel: Kernel) -> list[str]:
    return inspect.getfullargspec(kernel).kwonlyargs


def apply(kernel: Kernel, system: Any, loop: Loop, scalars: Array, fields: Fields) -> Fields:
    """Call a kernel on stacked arrays. Kernels want each variable as an array of its own."""
    rows = {name: tuple(value) if value.ndim > 1 else value for name, value in fields.items()}
    with _TRACING:
        result = kernel(system, loop, *scalars, **{**rows, "p": system.prepared(rows["p"])})
    return {name: jnp.stack(v) if isinstance(v, tuple) else v for name, v in result.items()}
