"""When a refined cycle may be believed. Maps and flows share these tests."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.linalg import Matrix, every, minus, some, spectral_radius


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


def doom(system: System, x: Vector, p: Vector, times: Vector, slack: Vector) -> Array:
    """What the extinction rules that have not held yet say of a point on a cycle.

    3: the model's own holds there. 2: a species' does. 1: one holds within `slack`, so that the
    orbit may still meet it on its way. 0: none does.
    """

    def pending(sign: int) -> Vector:
        state = tuple(v + sign * s for v, s in zip(x, slack, strict=True)) if sign else x
        rules = zip(system.rules(state, p), times, strict=True)
        return tuple(holds & (time == jnp.inf) for holds, time in rules)

    here = pending(0)
    level = jnp.where(some(here), 2, jnp.where(some(pending(-1) + pending(1)), 1, 0))
    return jnp.where(here[0], 3, level).astype(jnp.int32)
