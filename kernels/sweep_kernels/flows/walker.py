"""A lane in motion, the step that it tries, and what lies within that step."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.linalg import Matrix

Tree = TypeVar("Tree")


class Walker(NamedTuple):
    """`f` holds the rates at `x`, and `spent` counts attempted steps.

    Attributes:
        turn: the number of whole forcing periods behind it.
        tally: a `resets.Tally`, in a model with events.
        sides: those of the switches along which it slides, in a model that has `jumps`.
    """

    t: Array
    h: Array
    x: Vector
    f: Vector
    size: Vector
    spent: Array
    turn: Array
    tally: Any = ()
    sides: Vector = ()


class Attempt(NamedTuple):
    """A step of length `h` that may be taken. It ends at the first reset on its way.

    Attributes:
        after, rates: where it leads, not yet wrapped and just before any reset.
        tangents: at `taken.x`, which is just after.
        events: how many resets with `when` act at its end.
        blind: it has no derivative, as where the orbit slides. Its tangents are then NaN.
    """

    good: Array
    h: Array
    after: Vector
    rates: Vector
    tangents: Matrix
    strobe: Array
    taken: Walker
    refused: Walker
    events: Array
    blind: Array

    def outcome(self) -> Walker:
        return select(self.good, self.taken, self.refused)


def interpolate(walker: Walker, attempt: Attempt, share: Array | float) -> Vector:
    """The state part of the way through a step, by Hermite's cubic."""
    ends = zip(walker.x, attempt.after, walker.f, attempt.rates, strict=True)
    return tuple(hermite(*part, attempt.h, share) for part in ends)


def hermite(a: Array, b: Array, fa: Array, fb: Array, h: Array, share: Array | float) -> Array:
    rise = b - a
    bend = (1 - share) * (h * fa - rise) - share * (h * fb - rise)
    return a + share * (rise + (1 - share) * bend)


def moved(x: Vector, factor: Array | float, change: Vector) -> Vector:
    return tuple(v + factor * c for v, c in zip(x, change, strict=True))


def bounded(system: System, equations: Callable[[Vector], Vector], x: Vector) -> Vector:
    """The rates. A population is never read below zero, and cannot fall from there."""
    positive = system.positive
    x = tuple(jnp.where(v < 0, 0, v) if on else v for v, on in zip(x, positive, strict=True))
    return tuple(
        jnp.where((v <= 0) & (rate < 0), 0, rate) if on else rate
        for v, rate, on in zip(x, equations(x), positive, strict=True)
    )


def rarely(system: System, wanted: Array, function: Callable[[], Tree], otherwise: Tree) -> Tree:
    """`function()` in the `wanted` lanes. A CPU skips it if there are none; a GPU would wait."""
    if not system.pins:
        return select(wanted, function(), otherwise)
    return lax.cond(wanted.any(), lambda: select(wanted, function(), otherwise), lambda: otherwise)


def first_of(rows: Array) -> Array:
    """Some rows of conditions, with only the first that holds left in each lane."""
    number = jnp.arange(len(rows), dtype=jnp.int32)[:, None]
    return number == jnp.where(rows, number, len(rows)).min(0)
