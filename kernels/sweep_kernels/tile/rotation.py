"""The mean number of turns that each angle makes per step, or per unit of time."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.flows.dynamics import Flows
from sweep_kernels.flows.solver import Attempt, Walker
from sweep_kernels.flows.travel import travel
from sweep_kernels.maps.seasons import iterate
from sweep_kernels.model.folds import lift
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import every, zero_of
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.features import window
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.queue import apply
from sweep_kernels.tile.starts import starts

_SKIPPED = 0.2
"""The share of the run that is left out as transient, where no cycle was verified."""
_WHOLE_TURNS = 1e-3
"""A lift that is not this near a whole number of turns from the real step is none."""

Sums = tuple[Vector, Array]
"""Each angle's weighted travel, and the sum of the weights over time."""
Weight = Callable[[Array], Array]


def rotation(dynamics: Dynamics, cells: Cells, fate: Fate) -> Vector:
    """A part for each angle: exact on a cycle, and else a weighted Birkhoff average."""
    chosen = cells.chosen & ~fate.has(Status.DIVERGED, Status.INVALID)
    on_cycle = fate.period > 0
    x = select(on_cycle, fate.state, starts(dynamics, cells))
    span = jnp.where(on_cycle, fate.duration, dynamics.limits.t_max.astype(fate.duration.dtype))
    kernel = functools.partial(_measure, dynamics)
    found = apply(dynamics.loop, chosen, kernel, x, cells.p, fate.size, span, on_cycle, cost=span)
    return tuple(jnp.where(chosen, v, jnp.nan) for v in found)


def _measure(
    dynamics: Dynamics, x: Vector, p: Vector, size: Vector, span: Array, on_cycle: Array
) -> Vector:
    system, p = dynamics.system, dynamics.system.prepared(p)

    def weight(time: Array) -> Array:
        progress = (time / span - _SKIPPED) / (1 - _SKIPPED)
        return jnp.where(on_cycle, 1, window(jnp.maximum(progress, 0)))

    begin = _angles(system, tuple(map(jnp.zeros_like, x))), zero_of(x)
    if isinstance(dynamics, Flows):
        end, (travels, time) = _flow(dynamics, x, p, size, span, weight, begin)
    else:
        end, (travels, time) = _map(dynamics, x, p, span, weight, begin)
    lengths = (turn.length for turn in system.turns if turn)
    turns = (v / length for v, length in zip(travels, lengths, strict=True))
    rates = (jnp.where(on_cycle, jnp.rint(n) / span, n / time) for n in turns)
    lost = ~every(map(jnp.isfinite, end))
    return tuple(jnp.where(lost, jnp.nan, jnp.where(span > 0, v + 0.0, 0)) for v in rates)


def _map(
    dynamics: Dynamics, x: Vector, p: Vector, span: Array, weight: Weight, sums: Sums
) -> tuple[Vector, Sums]:
    system = dynamics.system
    unwrapped = lift(system.programs.equations)

    def step(k: Array, carry: tuple[Vector, Sums]) -> tuple[Vector, Sums]:
        x, sums = carry
        after = system.step(x, p, k)
        raw, lifted = system.equations(k, x, p), system.state(unwrapped, k, x, p)
        moves = []
        for before, new, far, turn in zip(x, raw, lifted, system.turns, strict=True):
            if turn:
                # Without a lift, a step is taken to go the short way round.
                extra = jnp.where(jnp.isnan(far), before - new, far - new) / turn.length
                whole = jnp.isnan(far) | (jnp.abs(extra - jnp.rint(extra)) < _WHOLE_TURNS)
                moves.append(new - before + jnp.where(whole, jnp.rint(extra), 0) * turn.length)
        share = weight(k.astype(span.dtype) + 0.5)
        return after, _added(sums, tuple(moves), share, 1)

    return iterate(dynamics.loop, span.astype(jnp.int32), step, (x, sums))


def _flow(
    flows: Flows, x: Vector, p: Vector, size: Vector, span: Array, weight: Weight, sums: Sums
) -> tuple[Vector, Sums]:
    system, solver = flows.system, flows.solver

    def note(sums: Sums, walker: Walker, attempt: Attempt) -> Sums:
        jump = system.difference(attempt.taken.x, attempt.after)
        moves = jax.tree.map(lambda a, b, c: b - a + c, walker.x, attempt.after, jump)
        return _added(sums, _angles(system, moves), weight(walker.t + attempt.h / 2), attempt.h)

    start = solver.begin(zero_of(x), flows.limits.first, x, size, p)
    walker, sums = travel(solver, flows.loop, flows.limits, start, p, span, sums, note)
    return walker.x, sums


def _angles(system: System, x: Vector) -> Vector:
    return tuple(v for v, turn in zip(x, system.turns, strict=True) if turn)


def _added(sums: Sums, moves: Vector, weight: Array, length: Array | int) -> Sums:
    travels, time = sums
    return tuple(
        v + weight * m for v, m in zip(travels, moves, strict=True)
    ), time + weight * length
