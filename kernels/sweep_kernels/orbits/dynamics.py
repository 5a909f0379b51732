"""What the tile programs need from a kind of system. Maps and flows both provide it.

Every function here is a kernel: its arrays hold one batch, with the lanes along the last axis.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

from jax import Array

from sweep_kernels.compiler.loops import Loop
from sweep_kernels.model.system import System, Vector
from sweep_kernels.orbits.features import Growth, Outline
from sweep_kernels.orbits.newton import Cycle


class Limits(NamedTuple):
    """The settings that are numbers at run time, so that changing them compiles nothing.

    Attributes:
        t_max: whole for a map.
        awaited: a lane stops once this many of the extinction rules, from the first, have held.
        first, longest, budget: an ODE's first and longest step, and the attempts allowed.
    """

    t_max: Array
    max_period: Array
    awaited: Array
    first: Array
    longest: Array
    budget: Array


class Signal(IntEnum):
    """The state of a lane after a block of steps. A negative one goes no further."""

    RUNNING = 0
    HALTED = 1
    EXTINCT = -1
    DIVERGED = -2
    INVALID = -3
    ARRIVED = -4


class Motion(Protocol):
    """A lane on its way. Each kind of system has a named tuple with these fields and its own."""

    @property
    def x(self) -> Vector:
        """The state."""

    @property
    def size(self) -> Vector:
        """The greatest magnitude of each state so far."""

    @property
    def times(self) -> Vector:
        """When each extinction rule first held, or infinity."""

    @property
    def signal(self) -> Array:
        """A `Signal`."""

    @property
    def closest(self) -> Array:
        """The relative gap of the latest return to an earlier state."""

    @property
    def recent(self) -> Vector:
        """A state from shortly before the end of the run."""

    @property
    def recent_time(self) -> Array:
        """The time of that state."""


Block = Any
"""A named tuple of numbers, shared by all lanes: how far to go, and what return to look for.

One that lies beyond the run and has `stay` set leaves the lanes where they were.
"""


class Check(NamedTuple):
    """One kind of attractor, and how to verify it.

    Attributes:
        due: which lanes hold a candidate.
        judge: the verdict on the candidates, given the parameters.
        cost: how long each takes, in any unit, or None if all take alike.
    """

    due: Callable[[Any, Block], Array]
    judge: Callable[[Any, Vector, Block], Cycle]
    cost: Callable[[Any], Array] | None = None


class Stretch(NamedTuple):
    """The end of a stretch of orbit that carried a tangent. `died`: the extinction rule held."""

    x: Vector
    clock: Array
    died: Array
    elapsed: Array
    growth: Growth

    @classmethod
    def begin(cls, system: System, x: Vector, tangent: Vector) -> "Stretch":
        growth = Growth.begin(system, x, tangent)
        return cls(x, growth.weight, growth.weight > 0, growth.weight, growth)


class Dynamics(Protocol):
    """A model with its settings. Spans are in the model's own time."""

    @property
    def system(self) -> System: ...

    @property
    def loop(self) -> Loop: ...

    @property
    def limits(self) -> Limits: ...

    def start(self, x: Vector, p: Vector, size: Vector, times: Vector) -> Any:
        """The `Motion` at time 0."""

    def look_ahead(self, motion: Any, x: Vector, size: Vector, scale: Vector, block: Block) -> Any:
        """The motion, set off anew from `x` for a block that lies beyond the run.

        `scale` is `size` for the states that have faded, and 0 for the others.
        """

    def advance(self, motion: Any, p: Vector, block: Block) -> Any:
        """The motion after a block."""

    def toward(
        self, motion: Any, p: Vector, before: Array, time: Array
    ) -> tuple[Any, Array, Vector]:
        """Go on from the time `before`: the motion, whether it is at `time`, and that state."""

    @property
    def in_step(self) -> bool:
        """Whether all lanes take the same number of steps to cover a span."""

    @property
    def outline_span(self) -> Array | float:
        """A span in which an aperiodic orbit shows the outline of its attractor."""

    @property
    def locate(self) -> Callable[[Any, Vector], Any] | None:
        """The kernel that deals with the event before which a lane is `HALTED`, if any can be."""

    def last_state(self, motion: Any) -> Vector:
        """The state that stands for a lane that has stopped."""

    @property
    def implicit(self) -> bool:
        """Whether a step needs the model's derivative."""

    def first_block(self) -> Block: ...

    def next_block(self, block: Block) -> Block:
        """The blocks of the run are the same for every cell."""

    def retries(self) -> Sequence[Block]:
        """Blocks that look, with wider tolerances, for a cycle near the state at `t_max`."""

    def search(self, span: Array) -> Block:
        """A block that looks for a cycle longer than `max_period`."""

    def recurs(self, motion: Any) -> Array:
        """Whether such a search ended early, or met a return that is all but exact."""

    @property
    def checks(self) -> Sequence[Check]: ...

    def pace(self, x: Vector, p: Vector) -> Array | int:
        """What a span must be multiplied by to show as much as it would without forcing."""

    def windows(self) -> Sequence[Array]:
        """Growing spans over which to look ahead from `t_max`. A span of 0 is left out."""

    def persists(self, motion: Any, level: Array, beating: Array) -> Array | bool:
        """Whether a lane that has just searched the window `level` is worth the next one."""

    def grow(
        self,
        x: Vector,
        p: Vector,
        size: Vector,
        origin: Vector,
        tangent: Vector,
        clock: Array,
        span: Array,
        part: Array | int = 0,
        parts: Array | int = 1,
    ) -> Stretch:
        """Carry a tangent over number `part` of the `parts` spans in one weighted average."""

    def outline(
        self, x: Vector, p: Vector, unit: Vector, span: Array, loops: Array
    ) -> tuple[Outline, Vector]:
        """The extremes of each orbit over its own span, and the state after it.

        Where the span holds some `loops` of a cycle, and not 0, the angles' are found finely too.
        """

    def regimes(self, x: Vector, p: Vector, size: Vector, cycle: Array, clock: Array) -> Vector:
        """Whether each regime's rule holds throughout.

        That is round a cycle of the duration `cycle` or, where it is negative, over the end of a
        run that was at `x` at the time `clock`.
        """

    def contraction(self, x: Vector, p: Vector, span: Array) -> Array:
        """The logarithm of the factor by which volumes change over `span`."""

    def moves(self, cycle: Cycle) -> Array:
        """Whether a cycle is more than a fixed point."""
