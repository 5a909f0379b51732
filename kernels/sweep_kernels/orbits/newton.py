"""When a refined cycle may be believed. Maps and flows share these tests."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.linalg import Matrix, minus, spectral_radius
from sweep_kernels.numerics.vectors import every, some

FURTHEST = 0.1
"""The share of its scale by which Newton's method may move a point. Beyond that it has found some
other cycle than the one that the orbit approaches."""


class Verdict(IntEnum):
    """On a candidate.

    `SHORTER` goes round a shorter cycle, which must pass the test by itself. `ROUNDED` is a cycle
    that rounding may have made, or may have put the orbit on.
    """

    NONE = 0
    STABLE = 1
    UNSTABLE = 2
    SHORTER = 3
    NO_DERIVATIVE = 4
    ROUNDED = 5


class Hazard(IntEnum):
    """What the extinction rules that have yet to hold say of a cycle."""

    NONE = 0
    NEAR = 1
    """One holds close by, so that the orbit may still meet it on its way."""
    SPECIES = 2
    """A species' rule holds on it."""
    FATAL = 3
    """The model's own rule holds on it."""


class Cycle(NamedTuple):
    """A refined cycle or equilibrium.

    Attributes:
        point: a state on it.
        error: how far `point`, and the extremes that follow from it, may be off.
        period: its minimal number of loops.
        duration: the time round it; 0 at an equilibrium of a flow.
        rate: its largest Lyapunov exponent.
    """

    verdict: Array
    hazard: Array
    point: Vector
    error: Vector
    period: Array
    duration: Array
    rate: Array


def verdict(stable: Array, unstable: Array, shorter: Array | bool, no_derivative: Array) -> Array:
    code = jnp.where(stable, Verdict.STABLE.value, Verdict.NONE.value)
    code = jnp.where(unstable, Verdict.UNSTABLE.value, code)
    code = jnp.where(shorter & (stable | unstable), Verdict.SHORTER.value, code)
    return jnp.where(no_derivative, Verdict.NO_DERIVATIVE.value, code).astype(jnp.int32)


def minimal(
    loop: Loop, refine: Callable[[Vector, Array], Cycle], x: Vector, duration: Array
) -> Cycle:
    """`refine` the candidates, and again those that prove shorter. It skips a duration of 0."""

    def again(found: Cycle) -> Cycle:
        shorter = found.verdict == Verdict.SHORTER.value
        return select(shorter, refine(found.point, jnp.where(shorter, found.duration, 0)), found)

    code = jnp.full(duration.shape, Verdict.SHORTER.value, jnp.int32)
    candidate = Cycle(code, code, x, x, code, duration, duration)
    return loop.repeat(lambda c: (c.verdict == Verdict.SHORTER.value).any(), again, candidate)


def within(difference: Vector, lengths: Vector, share: Array | float = 1.0) -> Array:
    return every(jnp.abs(d) <= share * s for d, s in zip(difference, lengths, strict=True))


def corrected(system: System, x: Vector, correction: Vector) -> Vector:
    return system.confine(tuple(v + c for v, c in zip(x, correction, strict=True)))


def captures(at_orbit: Matrix, at_cycle: Matrix, radius: Array, noise: float) -> Array:
    """Whether the return map contracts all the way from the orbit to the cycle.

    A stable cycle close by is not enough, for its basin may be narrower still. So the Jacobian
    must change, between the orbit and the cycle, by less than the margin of stability.
    """
    change = spectral_radius(tuple(jnp.abs(row) for row in minus(at_orbit, at_cycle)))
    return (radius < 1 - noise) & (change <= (1 - radius) / 2)


def at_rest(
    system: System, x: Vector, image: Vector, point: Vector, noise: Vector, floor: Vector
) -> Array:
    """Whether an orbit is on an unstable cycle through `point`, and back at `x` after one turn.

    Chaos is always close to some long unstable cycle, so the return matters as much as the
    distance. A state that is all but zero, within `floor`, counts only while it shrinks: else it
    is about to invade.
    """
    apart = zip(system.difference(x, point), system.difference(x, image), strict=True)
    gaps = (jnp.maximum(jnp.abs(a), jnp.abs(b)) for a, b in apart)
    return every(
        (gap <= n) | ((gap <= f) & (jnp.abs(after) <= jnp.abs(before)))
        for gap, before, after, n, f in zip(gaps, x, image, noise, floor, strict=True)
    )


def hazard(system: System, x: Vector, p: Vector, times: Vector, slack: Vector) -> Array:
    """The `Hazard` at one point of a cycle, from which the orbit may be `slack` away."""

    def pending(sign: int) -> Vector:
        state = tuple(v + sign * s for v, s in zip(x, slack, strict=True)) if sign else x
        rules = zip(system.rules(state, p), times, strict=True)
        return tuple(holds & (time == jnp.inf) for holds, time in rules)

    here = pending(0)
    level = jnp.where(some(pending(-1) + pending(1)), Hazard.NEAR.value, Hazard.NONE.value)
    level = jnp.where(some(here), Hazard.SPECIES.value, level)
    return jnp.where(here[0], Hazard.FATAL.value, level).astype(jnp.int32)
