"""A job's model on one device. Tables stay there from one program to the next."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import jax
import numpy as np

from sweep._engine.axes import Axes, axes
from sweep._engine.halt import Halt
from sweep._engine.plan import LEAST_CAPACITY, Card, Plan
from sweep._engine.programs import Program
from sweep._engine.threads import Crew
from sweep._spec.grid import Region
from sweep._spec.job import Job
from sweep._spec.settings import Settings
from sweep_kernels.compiler.loops import Tuning, select
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model
from sweep_kernels.model.system import System, precision
from sweep_kernels.model.tracing import trace
from sweep_kernels.numerics.vectors import Vector, parted
from sweep_kernels.orbits.dynamics import Dynamics, Limits
from sweep_kernels.tile.cells import make_cells
from sweep_kernels.tile.counting import decide_steps
from sweep_kernels.tile.decide import decide
from sweep_kernels.tile.lanes import Cells, Fate

Result = TypeVar("Result")

_FIRST_STEP, _LONGEST_STEP = 1e-5, 1 / 32
"""Shares of `t_max`. The first is soon corrected, and the longest leaves a run some steps."""
_OUT_OF_MEMORY = "resource_exhausted", "out of memory", "out_of_memory", "failed to allocate"
"""XLA reports it under several types of error and several codes, so only its words tell."""


@dataclass(frozen=True)
class Goals:
    """What is to be looked for, beyond the model's extinction rule and divergence."""

    attractors: bool = False
    species: bool = False

    def __or__(self, other: "Goals") -> "Goals":
        return Goals(self.attractors or other.attractors, self.species or other.species)


@dataclass(frozen=True)
class Engine:
    """Its programs have the form that suits `size` cells at a time, or else often a `few`."""

    job: Job
    settings: Settings
    system: System
    goals: Goals
    plan: Plan
    card: Card
    halt: Halt
    size: int
    few: bool = False

    @functools.cached_property
    def tuning(self) -> Tuning:
        tuning = self.plan.tuning(self.job, self.card, self.size)
        tuning = self.plan.for_few(tuning) if self.few else tuning
        return dataclasses.replace(tuning, native=self.system.arithmetic and not tuning.wide)

    @functools.cached_property
    def limits(self) -> Limits:
        settings, real = self.settings, np.dtype(self.settings.dtype).type
        t_max, dt = settings.t_max, settings.dt or np.inf
        steps = _FIRST_STEP * t_max, min(dt, _LONGEST_STEP * t_max)
        values = (
            real(t_max) if settings.method else np.int32(round(t_max / (settings.tick or 1))),
            np.int32(settings.max_period),
            np.int32(self.system.rule_count if self.goals.species else 1),
            *map(real, (dt, dt) if settings.method == "rk4" else steps),
            real(settings.max_steps or 0),
        )
        return Limits(*values)  # type: ignore[arg-type]

    @functools.cached_property
    def shared(self) -> dict[str, np.ndarray]:
        """The arrays of parameters that are the same in every cell, as (components, 1)."""
        model, values = self.job.model, self.job.grid.parameters
        found = {}
        for name in filter(model.dims.__contains__, model.declared.parameters):
            parts: list[Any] = [values[part] for part in model.components(name)]
            if all(getattr(part, "dims", None) == () for part in parts):
                found[name] = np.array([[part.data] for part in parts], self.settings.dtype)
        return found

    def but(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def by_differences(self) -> Self:
        return self.but(system=dataclasses.replace(self.system, differences=True))

    def call(
        self,
        function: Callable[..., Result],
        *arguments: Any,
        x64: bool = False,
        attractors: bool = False,
        **options: Hashable,
    ) -> Result:
        """Start `function(dynamics, *arguments, **options)` on the device, and do not wait.

        `x64` allows 64-bit types in a float32 sweep.
        """
        self.halt.check()
        settings, tuning = self.settings, self.tuning
        method = (settings.method, settings.rtol or 0, settings.atol) if settings.method else None
        shapes = tuple(v.shape for v in jax.tree.leaves(arguments))
        form = self.system, method, attractors, tuning, self.card.device, shapes
        program = Program(function, tuple(options.items()), *form)
        given = self.halt.words if tuning.wide else self.halt.on_cpu, self.limits, *arguments
        with jax.enable_x64(x64 or settings.dtype == "float64"):
            return self.plan.executable(program, given)(*given)

    def fetch(self, arrays: Result, count: int | None = None) -> Any:
        """Wait for some arrays, and bring them, or their first `count` cells, to the host."""

        def enough(array: Any) -> Any:
            if count is None or isinstance(array, np.ndarray) or 2 * count > array.shape[-1]:
                return array
            return self.call(_first, array, length=1 << (count - 1).bit_length(), kind=array.dtype)

        found = jax.device_get(jax.tree.map(enough, arrays) if self.tuning.wide else arrays)
        self.halt.check()
        return found if count is None else jax.tree.map(lambda v: v[..., :count], found)

    def axes(self, region: Region) -> Axes:
        shared = {part for name in self.shared for part in self.job.model.components(name)}
        tick = (self.settings.tick or 1) * self.system.noisy
        return axes(self.job.grid, region, shared, tick)

    def cells(self, axes: Axes, first: int, count: int) -> Cells:
        names, lengths = self.job.model.declared.parameters, self.system.parameter_lengths
        own = tuple(n for name, n in zip(names, lengths, strict=True) if name not in self.shared)
        given = *axes, np.int64(first), np.int32(count)
        cells = self.call(make_cells, *given, x64=True, lengths=own if names else (0,))
        if not self.shared:
            return cells
        made, shared = iter(cells.p), jax.device_put(self.shared, self.card.device)
        return cells._replace(p=(*(shared[k] if k in shared else next(made) for k in names), *made))

    def parameters(self, rows: np.ndarray, count: int) -> Vector:
        """A row for each component of the parameters, in the form that `cells` gives them."""
        lengths = self.system.parameter_lengths
        if not lengths:
            return (np.zeros(rows.shape[1], rows.dtype),)  # type: ignore[return-value]
        parts = zip(self.job.model.declared.parameters, parted(rows, lengths), strict=True)
        shared: dict[str, Any] = self.shared
        return tuple(
            shared[k] if k in shared and (v[:, :count] == shared[k]).all() else v for k, v in parts
        )

    def decide(self, cells: Cells) -> Fate:
        """The fates. A cell that automatic differentiation fails is done again by differences."""
        fate, failed = self._decided(cells)
        if not failed:
            return fate
        again = cells._replace(chosen=fate.no_derivative)
        better, _ = self.by_differences()._decided(again)
        return self.call(merged, fate.no_derivative, better, fate)

    def _decided(self, cells: Cells) -> tuple[Fate, bool]:
        attractors = self.goals.attractors and not self.system.noisy
        if not (self.system.noisy or any(self.system.integer)):
            fate, failed = self.call(decide, cells, attractors=attractors)
            return fate, self.fetch(failed)
        fate, *rest = self.call(decide_steps, cells, attractors=attractors)
        failed, fractions = self.fetch(rest)
        if fractions:
            check_whole(self.job.model, np.hstack(fractions))
        return fate, failed

    @contextlib.contextmanager
    def in_force(self) -> Iterator[None]:
        """What a thread needs in order to `call`. NaN and overflow are data here."""
        device, dtype = self.card.device, self.settings.dtype
        with jax.default_device(device), np.errstate(all="ignore"), precision(dtype):
            yield

    def in_parts(self, work: Callable[[slice], Result], count: int) -> list[Result]:
        """`work` on runs of `count` cells that fit a call, with all of a CPU's cores at it."""
        tuning = self.tuning
        threads = 1 if tuning.wide else self.plan.abreast
        length = min(tuning.capacity, tuning.width * -(-max(count, 1) // (threads * tuning.width)))
        parts = [slice(i, min(i + length, count)) for i in range(0, max(count, 1), length)]
        if min(threads, len(parts)) == 1:
            return [work(part) for part in parts]

        def placed(part: slice) -> tuple[int, Result]:
            with self.in_force():
                return part.start, work(part)

        with Crew() as crew:
            results = dict(crew.map(placed, parts, threads))
        return [results[part.start] for part in parts]

    def fitting(self, work: Callable[[Self], Result]) -> Result:
        """The result of some work, with as many cells in each call as the device has room for."""
        engine = self
        while True:
            try:
                return work(engine)
            except Exception as error:
                capacity, text = engine.tuning.capacity, str(error).lower()
                if capacity <= LEAST_CAPACITY or not any(word in text for word in _OUT_OF_MEMORY):
                    raise
            self.card.capacity = min(self.card.capacity, capacity // 2)
            engine = self.but()


@contextlib.contextmanager
def open_engine(job: Job, plan: Plan, goals: Goals, halt: Halt | None = None) -> Iterator[Engine]:
    """The job's model on one of the plan's devices."""
    settings = job.settings
    with plan.card() as card, jax.default_device(card.device), np.errstate(all="ignore"):
        system = trace(job.model, settings.dtype).for_kernels()
        engine = Engine(job, settings, system, goals, plan, card, halt or Halt(), job.grid.size)
        with engine.in_force():
            yield engine


def check_whole(model: Model, values: Iterable[np.ndarray]) -> None:
    """Refuse a model that has given these values to its `integer` states."""
    for state, found in zip(model.integer, map(np.ravel, values), strict=True):
        if (wrong := found[np.isfinite(found) & (found != np.rint(found))]).size:
            raise InputError(
                f"{model.name} gives {state} the value {wrong[0]}, which is not a whole number, "
                f"but {state} is declared integer. Round it with jnp.round or jnp.floor, or draw "
                "it with poisson or binomial."
            )


def merged(_: Dynamics, chosen: jax.Array, new: Result, old: Result) -> Result:
    return select(chosen, new, old)


def _first(_: Dynamics, array: jax.Array, *, length: int, kind: np.dtype) -> jax.Array:
    return array[..., :length]
