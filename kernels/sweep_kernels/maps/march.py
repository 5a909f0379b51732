"""Iterate a map, and notice extinction, divergence and close returns."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import BRIEF, PLAIN, Loop, select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.linalg import every, largest, some, total
from sweep_kernels.orbits.dynamics import Limits, Signal
from sweep_kernels.orbits.scales import ROUNDINGS, grown, huge, local_scale

_WAS_HUGE = 1e30
"""In place of the step of an extinction: beyond any step, and before never."""
_BETTER = 0.25
"""A later return must be this much closer to win, so that the period stays short."""


class Motion(NamedTuple):
    """See `orbits.dynamics.Motion`. `lag` is the number of steps to the `closest` return."""

    x: Vector
    size: Vector
    times: Vector
    signal: Array
    closest: Array
    lag: Array
    recent: Vector
    recent_time: Array


class Block(NamedTuple):
    """`steps` steps from the step number `now`, with an eye on returns during the last `watch`.

    Attributes:
        ahead: it lies beyond `t_max`, and so records no extinction.
        stay: it only looks, and leaves the lanes where they were.
        tolerance: the gap within which a return is a candidate.
        small: see `scales.local_scale`.
        shortest: the least period that is of interest.
        iterations: of Newton's method.
    """

    now: Array
    steps: Array
    watch: Array
    ahead: Array
    stay: Array
    tolerance: Array
    small: Array
    shortest: Array
    iterations: Array


def march(
    system: System, loop: Loop, limits: Limits, motion: Motion, p: Vector, block: Block, watch: bool
) -> Motion:
    """The motion after a block. Without `watch`, no return is ever looked for."""
    never = jnp.full_like(motion.x[0], jnp.inf)

    # All that is noted is read from the state before the step. The step then compiles alike in
    # both loops, and rounds alike.
    def note(k: Array, x: Vector, events: Vector) -> Vector:
        sizes = (v if on else jnp.abs(v) for v, on in zip(x, system.positive, strict=True))
        is_huge = total(sizes) > huge(system.dtype)
        otherwise = [jnp.where(is_huge, _WAS_HUGE, never)] + [never] * (len(events) - 1)
        return tuple(
            jnp.minimum(event, jnp.where(holds, k.astype(event.dtype), other))
            for event, holds, other in zip(events, system.rules(x, p), otherwise, strict=True)
        )

    def plain(k: Array, carry: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        return system.step(carry[0], p), note(k, *carry)

    unwatched = block.steps - block.watch if watch else block.steps
    start, events = loop.steps(unwatched, plain, (motion.x, (never,) * len(motion.times)), PLAIN)
    x, size = start, grown(system, motion.size, start)
    weights = tuple(1 / length for length in local_scale(system, start, size, block.small))

    def compare(k: Array, x: Vector, best: Vector) -> Vector:
        offsets = zip(system.difference(x, start), weights, strict=True)
        gap = largest(jnp.abs(d) * w for d, w in offsets) + 4 * ROUNDINGS * system.eps
        wins = (k > 0) & (gap < _BETTER * best[0])
        return jnp.where(wins, gap, best[0]), jnp.where(wins, k.astype(gap.dtype), best[1])

    def watching(k: Array, carry: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
        x, events, best = carry
        return *plain(k + unwatched, (x, events)), compare(k, x, best)

    if watch:
        best: Vector = never, jnp.zeros_like(never)
        x, events, best = loop.steps(block.watch, watching, (start, events, best), BRIEF)
        closest, lag = compare(block.watch, x, best)
        motion = motion._replace(closest=closest, lag=lag)
    events = note(block.steps, x, events)
    times = tuple(
        jnp.minimum(time, jnp.where(event < _WAS_HUGE, block.now.astype(time.dtype) + event, never))
        for time, event in zip(motion.times, events, strict=True)
    )
    broken = ~every(map(jnp.isfinite, x))
    escaped = some(map(jnp.isinf, x)) | (events[0] == _WAS_HUGE)
    escaped |= largest(size) > huge(system.dtype)
    awaited = jnp.where(block.ahead, 1, limits.awaited)
    gone = every((time < jnp.inf) | (i >= awaited) for i, time in enumerate(times))
    arrived = block.ahead | (block.steps == limits.t_max - block.now)
    signal = jnp.where(arrived, Signal.ARRIVED.value, Signal.RUNNING.value)
    signal = jnp.where(escaped & broken, Signal.DIVERGED.value, signal)
    signal = jnp.where(~escaped & broken, Signal.INVALID.value, signal)
    x, size = select(block.stay, (motion.x, motion.size), (x, grown(system, size, x)))
    return motion._replace(
        x=x,
        size=size,
        times=select(block.ahead, motion.times, times),
        signal=jnp.where(gone, Signal.EXTINCT.value, signal).astype(jnp.int32),
        recent=motion.x,
    )
