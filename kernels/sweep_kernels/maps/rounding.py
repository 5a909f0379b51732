"""Tell the cycles of a map from those that only rounding has made."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import BRIEF, Loop
from sweep_kernels.maps.seasons import at_strobe, forcing_period, iterate
from sweep_kernels.model.programs import operations
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import numbered, some, stacked
from sweep_kernels.orbits.features import first_tangent, generic
from sweep_kernels.orbits.scales import ROUNDINGS, tiny, units

_EARLY = 1 / 3
"""The share of a float's bits that may be used up, at one a step, before rounding has a say."""
_SQUARINGS = 30
"""So high a power leaves nothing of a multiplier that is a millionth below the greatest."""
_JUMPS = {"lt", "le", "gt", "ge", "sign", "floor", "ceil", "round", "rem", "argmax", "argmin"}


def is_held(
    system: System,
    loop: Loop,
    p: Vector,
    size: Vector,
    origin: Vector,
    x: Vector,
    jacobian: Matrix,
    steps: Array,
) -> Array:
    """Whether the orbit from `origin` is on an unstable cycle by the equations' doing.

    It is now at `x`, on a cycle of `steps` steps, which is 0 in the lanes to skip. Floats can keep
    to a repelling cycle only if they land on it at once, or in an invariant line or plane across
    which it repels. So an early state must differ from `x` by nothing along the direction that
    repels most. An orbit that gets there later, or by underflow, has lost what would carry it off.
    """
    season, eps = forcing_period(system, x, p), system.eps
    repelling = _leading(loop, linalg.dense(jacobian), jnp.where(steps.max() > 0, _SQUARINGS, 0))
    tangent, here = first_tangent(units(size)), stacked(x)

    def step(k: Array, carry: tuple[Vector, Array, Array]) -> tuple[Vector, Array, Array]:
        state, held, lost = carry
        offset = stacked(system.difference(state, x))
        noise = ROUNDINGS * eps * jnp.abs(here) + eps ** (2 / 3) * jnp.abs(offset)
        along = jnp.abs((repelling * offset).sum(1)) <= (jnp.abs(repelling) * noise).sum(1)
        held = jnp.where(along.all(0) & at_strobe(k, season) & (lost == 0), 1, held)
        after, slopes = jax.jvp(lambda v: system.step(v, p, k), (state,), (tangent,))
        # An exact zero, as of x (1 - x) at 1, has a slope. One by underflow has none.
        underflows = some(
            (new == 0) & (old != 0) & (jnp.abs(slope) < tiny(system.dtype))
            for old, new, slope in zip(state, after, slopes, strict=True)
        )
        return after, held, jnp.where(underflows, 1, lost)

    count = jnp.where(steps > 0, steps + int(-_EARLY * math.log2(eps)) * season, 0)
    no = jnp.zeros_like(steps)
    return iterate(loop, count, step, (origin, no, no), BRIEF)[1] > 0


def _leading(loop: Loop, matrix: Array, squarings: Array) -> Array:
    """A multiple of a high power of a dense matrix."""

    def square(_: Array, power: Array) -> Array:
        power = power / jnp.abs(power).max((0, 1))
        return linalg.product(power, power)

    return loop.times(squarings, square, matrix)


def can_jump(system: System) -> bool:
    """Whether the equations compare or round a real number."""

    def is_real(value: Any) -> bool:
        return jnp.issubdtype(value.aval.dtype, jnp.floating)

    def jumps(equation: Any) -> bool:
        name = equation.primitive.name
        truncates = name == "convert_element_type" and not is_real(equation.outvars[0])
        return (name in _JUMPS or truncates) and is_real(equation.invars[0])

    return any(map(jumps, operations(system.programs.equations)))


def at_jump(system: System, x: Vector, p: Vector, t: Array, size: Vector, gain: Array) -> Array:
    """Whether the map jumps within rounding of `x`, on a cycle that magnifies rounding by `gain`.

    Whole numbers are exact, and may lie on a jump.
    """
    reach = ROUNDINGS * system.eps * gain
    shift = tuple(
        jnp.where(v == jnp.rint(v), 0, reach * s * share)
        for v, s, share in zip(x, size, numbered(generic, x), strict=True)
    )

    def side(sign: int) -> Vector:
        beside = tuple(v + sign * d for v, d in zip(x, shift, strict=True))
        return system.step(system.confine(beside), p, t)

    middle = system.step(x, p, t)
    below, above = (system.difference(side(sign), middle) for sign in (-1, 1))
    # The slopes cancel in this sum, and a kink leaves something of the order of `reach`.
    bends = zip(below, above, size, strict=True)
    return some(jnp.abs(a + b) > jnp.sqrt(reach) * s for a, b, s in bends)
