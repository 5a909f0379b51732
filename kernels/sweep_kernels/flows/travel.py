"""The loop that every side computation of a flow shares."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows.solver import Attempt, Solver, Walker
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import largest, zero_of
from sweep_kernels.orbits.dynamics import Limits

Notes = TypeVar("Notes")

_WHOLE = 1e-3
"""A span that exceeds whole periods by this share of one does so only by rounding."""
_STEPS_PER_TURN = 8
"""With fewer, an average would catch an angle at the same few places, and miss its returns."""


def travel(
    solver: Solver,
    loop: Loop,
    limits: Limits,
    walker: Walker,
    p: Vector,
    end: Array,
    notes: Notes,
    note: Callable[[Notes, Walker, Attempt], Notes],
    tangents: Callable[[Notes], Matrix] = lambda _: (),
) -> tuple[Walker, Notes]:
    """Integrate to `end`, and `note` each step taken. A lane that gets stuck ends in NaN."""

    def going(carry: tuple[Walker, Notes]) -> Array:
        return (carry[0].t < end) & ~solver.stuck(carry[0], limits.budget)

    def step(_: Array, carry: tuple[Walker, Notes]) -> tuple[Walker, Notes]:
        walker, notes = carry
        attempt, active = (
            solver.attempt(walker, p, end, limits.longest, tangents(notes)),
            going(carry),
        )
        return (
            select(active, attempt.outcome(), walker),
            select(active & attempt.good, note(notes, walker, attempt), notes),
        )

    walker, notes = loop.steps(limits.budget, step, (walker, notes), going=going)
    return walker._replace(x=tuple(jnp.where(walker.t >= end, v, jnp.nan) for v in walker.x)), notes


def whole(solver: Solver, span: Array, x: Vector, p: Vector) -> Array:
    """`span` in each lane: for a forced system, rounded up to whole periods."""
    if not solver.system.forced:
        return span + zero_of(x)
    period = solver.system.forcing_period(x, p)
    return jnp.ceil(span / period - _WHOLE) * period


def resolving(solver: Solver, limits: Limits, walker: Walker, span: Array, steps: int) -> Limits:
    """The limits, with at least so many `steps` in `span` and in a turn of each angle.

    Steady motion has no error that would keep steps short enough to be read.
    """
    turns = zip(walker.f, solver.system.turns, strict=True)
    pace = largest([1 / span, *(jnp.abs(f) / turn.length for f, turn in turns if turn)])
    return limits._replace(longest=jnp.minimum(limits.longest, 1 / (steps * pace)))


def turning(solver: Solver, limits: Limits, walker: Walker) -> Limits:
    """The limits under which an orbit's angles can be watched. Under forcing only strobes are."""
    if solver.system.forced or not any(solver.system.angles):
        return limits
    return resolving(solver, limits, walker, limits.t_max, _STEPS_PER_TURN)
