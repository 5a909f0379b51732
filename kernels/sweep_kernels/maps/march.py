"""Iterate a map, and notice extinction, divergence and close returns."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import PLAIN, WATCHFUL, Loop, select
from sweep_kernels.maps.seasons import at_strobe, forcing_period, iterate
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import every, largest, lesser, some, total, zero_of
from sweep_kernels.orbits.dynamics import Limits, Signal
from sweep_kernels.orbits.scales import ROUNDINGS, grown, huge, local_scale

_WAS_HUGE = 1e30
"""In place of the step of an extinction: beyond any step, and before never."""
_BETTER = 0.25
"""A later return must be this much closer to win, so that the period stays short."""

_Carry = tuple[Vector, Vector, Vector]
"""The state, the step at which each rule first held, and the anchor."""


class Motion(NamedTuple):
    """See `orbits.dynamics.Motion`. `lag` is the number of steps to the `closest` return.

    `anchor` is a forced map's state at its last strobe, and empty for any other. `origin` is
    the start.
    """

    x: Vector
    size: Vector
    times: Vector
    signal: Array
    closest: Array
    lag: Array
    recent: Vector
    recent_time: Array
    anchor: Vector
    origin: Vector


class Block(NamedTuple):
    """`steps` steps from the step number `now`, with an eye on returns during the last `watch`.

    Attributes:
        ahead: it lies beyond `t_max`, and so records no extinction. A forced map is then at a
            strobe, and `steps` and `watch` count its periods.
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
    never, season = zero_of(motion.x) + jnp.inf, forcing_period(system, motion.x, p)
    steps, watched = block.steps, block.watch if watch else 0
    if system.forced:
        steps = steps * jnp.where(block.ahead, season, 1)
        watched = jnp.minimum(watched * season, steps)

    # All that is noted is read from the state before the step. The step then compiles alike in
    # both loops, and rounds alike.
    def note(k: Array, x: Vector, events: Vector) -> Vector:
        sizes = (v if on else jnp.abs(v) for v, on in zip(x, system.positive, strict=True))
        is_huge = total(sizes, system.pin if system.pins else None) > huge(system.dtype)
        otherwise = [jnp.where(is_huge, _WAS_HUGE, never)] + [never] * (len(events) - 1)
        # Without `abs` this becomes a masked store, which costs a tenth of the step on AMD's cores.
        return tuple(
            jnp.abs(lesser(event, jnp.where(holds, k.astype(event.dtype), other)))
            for event, holds, other in zip(events, system.rules(x, p), otherwise, strict=True)
        )

    def anchored(k: Array, x: Vector, anchor: Vector) -> Vector:
        return select(at_strobe(block.now + k, season), x, anchor) if anchor else ()

    def plain(k: Array, carry: _Carry) -> _Carry:
        x, events, anchor = carry
        return system.step(x, p, block.now + k), note(k, x, events), anchored(k, x, anchor)

    unwatched, begin = steps - watched, (motion.x, (never,) * len(motion.times), motion.anchor)
    carry = iterate(loop, unwatched, plain, begin, PLAIN)
    start = carry[0]
    size = grown(system, motion.size, start)
    weights = tuple(1 / length for length in local_scale(system, start, size, block.small))

    def compare(k: Array, x: Vector, best: Vector) -> Vector:
        offsets = zip(system.difference(x, start), weights, strict=True)
        gap = largest(jnp.abs(d) * w for d, w in offsets) + 4 * ROUNDINGS * system.eps
        wins = (k > 0) & at_strobe(k, season) & (gap < _BETTER * best[0])
        return jnp.where(wins, gap, best[0]), jnp.where(wins, k.astype(gap.dtype), best[1])

    def watching(k: Array, both: tuple[_Carry, Vector]) -> tuple[_Carry, Vector]:
        return plain(k + unwatched, both[0]), compare(k, both[0][0], both[1])

    if watch:
        best: Vector = never, jnp.zeros_like(never)
        carry, best = iterate(loop, jnp.asarray(watched), watching, (carry, best), WATCHFUL)
        closest, lag = compare(jnp.asarray(watched), carry[0], best)
        motion = motion._replace(closest=closest, lag=lag)
    x, events, anchor = carry
    events, anchor = note(steps, x, events), anchored(steps, x, anchor)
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
    kept, reached = (motion.x, motion.size, motion.anchor), (x, grown(system, size, x), anchor)
    x, size, anchor = select(block.stay, kept, reached)
    return motion._replace(
        x=x,
        anchor=anchor,
        size=size,
        times=select(block.ahead, motion.times, times),
        signal=jnp.where(gone, Signal.EXTINCT.value, signal).astype(jnp.int32),
        recent=motion.x,
    )
