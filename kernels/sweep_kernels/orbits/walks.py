"""Following an orbit again once its fate is known. Maps and flows both provide this.

Times are of the type of `Limits.t_max`, so a map's are whole, and each lane has its own.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from jax import Array

from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.linalg import Matrix

Notes = TypeVar("Notes")

Walker = Any
"""A named tuple with the time `t`, the state `x`, and whatever else the next step needs."""


class Step(NamedTuple):
    """A step that led to `x`, and carried `tangents` along.

    Attributes:
        middle, length: in the model's time, as real numbers.
        nodes: gives the states that stand for the step. That is `x` for a map. For a flow they are
            those at `numerics.lobatto.NODES`, not wrapped.
        contraction: where the last tangent may shrink faster than the step resolves, the logarithm
            of the factor by which volumes change.
    """

    middle: Array
    length: Array
    x: Vector
    tangents: Matrix
    nodes: Callable[[], Sequence[Vector]]
    contraction: Array | None = None


class Leg(NamedTuple):
    """The piece of an orbit that its `walker` has just covered. A map's is one point."""

    start: Array
    length: Array
    walker: Walker
    shape: Any = ()


class Walks(Protocol):
    """`p` is prepared. A walker takes the very steps that the run took, until it has to land."""

    @property
    def accuracy(self) -> float:
        """The share of its size by which a state at rest, or on a cycle, may be off."""

    def season(self, x: Vector, p: Vector) -> Array:
        """The forcing period of a forced system."""

    def whole(self, span: Array, x: Vector, p: Vector) -> Array:
        """A real span as a time in each lane, rounded up to whole steps or forcing periods."""

    def begin(self, x: Vector, p: Vector, size: Vector) -> Walker:
        """At time 0."""

    def resolving(self, walker: Walker, span: Array) -> Self:
        """With steps that are short enough to read any smooth function of the state."""

    def walk(
        self,
        walker: Walker,
        p: Vector,
        end: Array,
        notes: Notes,
        note: Callable[[Notes, Step], Notes],
        tangents: Callable[[Notes], Matrix] = ...,
    ) -> tuple[Walker, Notes]:
        """Go on to the time `end`, and `note` each step. A lane that fails ends in NaN."""

    def first_leg(self, walker: Walker) -> Leg:
        """One of no length."""

    def next_leg(self, leg: Leg, p: Vector, lap: Array) -> tuple[Leg, Array]:
        """The next leg, or the same if the step is refused, and whether the lane has failed.

        A `lap` above 0 is the duration of the cycle that the leg is on.
        """

    def near(
        self, orbit: Leg, share: Array, cycle: Leg, p: Vector, radius: Vector
    ) -> tuple[Array, Array]:
        """Whether the state a `share` through `orbit` is within `radius` of the leg `cycle`.

        Under forcing only the same moment of the period counts. The second result says that it
        is so near that the rest of the leg needs no look.
        """
