"""Side computations along a map's orbit. `span` is the number of steps in each lane."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Fields, Loop, select
from sweep_kernels.features import Growth, Outline, first_tangent, window
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.scales import units

RECORDS = 24


def grow(
    system: System,
    loop: Loop,
    span: Array,
    part: Array,
    parts: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    origin: Vector,
    tangent: Vector,
) -> Fields:
    """Carry a tangent along. This stretch is number `part` of the `parts` in one window.

    A tangent of zeros starts a new one. `died` tells whether the extinction rule held.
    """
    unit = units(size)
    tangent = select(linalg.every(v == 0 for v in tangent), first_tangent(unit), tangent)

    def step(k: Array, carry: tuple[Vector, Growth, Array]) -> tuple[Vector, Growth, Array]:
        state, growth, died = carry
        weight = window((part + (k + 0.5) / span) / parts).astype(died.dtype)
        moved, image = jax.jvp(lambda v: system.step(v, p), (state,), (growth.tangent,))
        growth = growth.stretched(system, image, unit, weight).visit(
            system, state, origin, unit, weight
        )
        return moved, growth, jnp.where(system.rules(state, p)[0], 1, died)

    begin = x, Growth.begin(system, x, tangent), jnp.zeros_like(x[0])
    x, growth, died = loop(span, step, begin, heavy=True)
    return {"x": x, "died": died > 0, **growth.fields()}


def outline(
    system: System, loop: Loop, *, x: Vector, p: Vector, unit: Vector, span: Array
) -> Fields:
    """The extremes of the next `span` states, and the state after them."""

    def step(k: Array, carry: tuple[Vector, Outline]) -> tuple[Vector, Outline]:
        state, seen = carry
        return select(k < span, (system.step(state, p), seen.visit(system, state, unit)), carry)

    x, seen = loop(span.max(), step, (x, Outline.begin(system, x, unit)), heavy=True)
    return {"x": x, **seen._asdict()}


def classify(system: System, loop: Loop, *, x: Vector, p: Vector, span: Array) -> Fields:
    """Whether each regime's rule holds at `x` and for the next `span` steps."""

    def step(k: Array, carry: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        state, held = carry
        rules = zip(held, system.regimes(state, p), strict=True)
        held = tuple(jnp.where(holds | (k > span), before, 0) for before, holds in rules)
        return system.step(state, p), held

    begin = x, tuple(jnp.ones_like(x[0]) for _ in system.regimes(x, p))
    return {"held": loop(span.max() + 1, step, begin)[1]}


def contract(system: System, loop: Loop, span: Array, *, x: Vector, p: Vector) -> Fields:
    """The logarithm of the factor by which volumes change over `span` steps."""

    def step(k: Array, carry: tuple[Vector, Array, Array]) -> tuple[Vector, Array, Array]:
        state, log, weight = carry
        moved, jacobian = linalg.push(lambda v: system.step(v, p), state, linalg.identity(x))
        share = window((k + 0.5) / span).astype(log.dtype)
        return moved, log + share * linalg.log_determinant(jacobian), weight + share

    zero = jnp.zeros_like(x[0])
    _, log, weight = loop(span, step, (x, zero, zero), heavy=True)
    return {"volume": span * log / weight}


def record(system: System, loop: Loop, stride: Array, *, x: Vector, p: Vector) -> Fields:
    """The next `RECORDS` states, `stride` steps apart, with a row for each time and state."""

    def later(state: Vector, _: None) -> tuple[Vector, Array]:
        state = loop(stride, lambda k, v: system.step(v, p), state, heavy=True)
        return state, jnp.stack(state)

    x, states = lax.scan(later, x, length=RECORDS)
    return {"x": x, "states": states.reshape(RECORDS * len(x), -1)}
