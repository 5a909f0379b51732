"""The loop that every side computation of a flow shares."""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows.solver import Attempt, Solver, Walker
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import zero_of
from sweep_kernels.orbits.dynamics import Limits

Notes = TypeVar("Notes")

_WHOLE = 1e-3
"""A span that exceeds whole periods by this share of one does so only by rounding."""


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
