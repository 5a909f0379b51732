"""Compiles each tile program once for each model, device and form."""

import dataclasses
import functools
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array

from sweep._engine.cache import caching
from sweep._engine.executables import entry
from sweep_kernels.compiler.loops import Loop, Tuning
from sweep_kernels.compiler.options import compiled
from sweep_kernels.flows.dynamics import Flows
from sweep_kernels.flows.solver import Solver
from sweep_kernels.maps.kinds import map_dynamics
from sweep_kernels.model.programs import operations
from sweep_kernels.model.system import System
from sweep_kernels.orbits.dynamics import Limits

_KEPT = 512
_FEW_STATES = 2
"""The linear algebra that verifies a cycle of so few is too short to matter."""
# JAX fails if two threads ask a traced function for its custom derivative at the same moment.
_TRACING = threading.RLock()


@dataclass(frozen=True)
class Program:
    """All that decides what is compiled. `function` takes a `Dynamics`, arrays and `options`.

    Attributes:
        method: an ODE's method, `rtol` and `atol`.
        attractors: whether returns are looked for.
        shapes: those of the arrays.
    """

    function: Callable[..., Any]
    options: tuple[tuple[str, Hashable], ...]
    system: System
    method: tuple[str, float, float | None] | None
    attractors: bool
    tuning: Tuning
    device: Any
    shapes: tuple[tuple[int, ...], ...]

    def traced(self, arguments: tuple[Any, ...], place: Any) -> Any:
        """`place` is the sharding of every argument."""

        def call(stop: Array, limits: Limits, *arguments: Any) -> Any:
            given = Loop(self.tuning, stop), limits, self.attractors
            system = self.system.unpinned() if self.tuning.wide else self.system
            dynamics = Flows(Solver(system, *self.method), *given) if self.method else None
            return self.function(
                dynamics or map_dynamics(system, *given), *arguments, **dict(self.options)
            )

        call.__name__ = self.function.__name__
        shapes = jax.tree.map(
            lambda v: jax.ShapeDtypeStruct(v.shape, v.dtype, sharding=place), arguments
        )
        return jax.jit(call).trace(*shapes)


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executable: Any = None


def executable(program: Program, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The compiled program. Of the threads that want the same one, only the first compiles."""
    with _SLOTS:
        slot = _slot(program)
    with slot.lock:
        if slot.executable is None:
            _BEGUN[slot] = time.monotonic()
            try:
                slot.executable = _load_or_compile(program, arguments)
            finally:
                del _BEGUN[slot]
    return slot.executable


def seconds_compiling() -> float:
    """For how long the oldest of the compilations that are under way has lasted."""
    now = time.monotonic()
    return now - min(_BEGUN.copy().values(), default=now)


_SLOTS = threading.Lock()
_BEGUN: dict[_Slot, float] = {}


@functools.lru_cache(maxsize=_KEPT)
def _slot(program: Program) -> _Slot:
    return _Slot()


def _load_or_compile(program: Program, arguments: tuple[Any, ...]) -> Any:
    if kept := entry(program, arguments):
        return kept.load() or kept.fill(lambda: _compile(program, arguments))
    with caching():
        return _compile(program, arguments)


def _compile(program: Program, arguments: tuple[Any, ...]) -> Any:
    place = jax.sharding.make_single_device_sharding(program.device)
    with _TRACING:
        lowered = program.traced(arguments, place).lower()
    try:
        return compiled(lowered, program.device.platform, _sums_in_lanes(program))
    except jax.errors.JaxRuntimeError:
        if not program.tuning.native:
            raise
    # The model has some operation that a native function cannot hold.
    tuning = dataclasses.replace(program.tuning, native=False)
    return _compile(dataclasses.replace(program, tuning=tuning), arguments)


def _sums_in_lanes(program: Program) -> bool:
    """Whether much of the work may be in loops over more than the lanes."""
    system = program.system
    if system.size > _FEW_STATES or (program.method and program.method[0] == "rosenbrock"):
        return True
    return any(v.aval.shape for e in operations(list(vars(system).values())) for v in e.outvars)
