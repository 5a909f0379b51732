"""When a refined cycle may be believed. Maps and flows share these tests."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.linalg import Matrix, every, minus, spectral_radius
from sweep_kernels.system import System, Vector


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
    offset: Vector, x: Vector, image: Vector, lengths: Vector, size: Vector, noise: float
) -> Array:
    """Whether an orbit, `offset` from an unstable cycle, is as near as it can be.

    A state that is all but zero counts only while it shrinks: else it is about to invade.
    """
    return every(
        (jnp.abs(d) <= noise * m) | ((jnp.abs(d) <= noise * s) & (jnp.abs(b) <= jnp.abs(a)))
        for d, a, b, m, s in zip(offset, x, image, lengths, size, strict=True)
    )
