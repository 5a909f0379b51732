"""Iterate a map, and notice extinction, divergence and close returns."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Fields, Loop
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.linalg import every, largest, some, total
from sweep_kernels.scales import grown, huge, yardstick
from sweep_kernels.verdicts import Signal

_WAS_HUGE = 1e30
_BETTER = 0.25


def march(
    system: System,
    loop: Loop,
    now: Array,
    steps: Array,
    watch: Array,
    tolerance: Array,
    small: Array,
    awaited: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    times: Vector,
) -> Fields:
    """Take `steps` steps from time `now`, and look for a return during the last `watch`.

    Every orbit that a result reports comes from this one kernel, so that the outputs of a
    chaotic cell describe the same orbit. `times` holds when each extinction rule first held, and
    a lane is `GONE` once the first `awaited` rules have. `gap` is the closest return, and it
    gives the signal if it is within `tolerance`.
    """
    never = jnp.full_like(x[0], jnp.inf)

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

    unwatched = (steps - watch).astype(jnp.int32)
    start, events = loop(unwatched, plain, (x, (never,) * len(times)))
    size = grown(system, size, start)
    weights = tuple(1 / length for length in yardstick(system, start, size, small))

    def compare(k: Array, x: Vector, best: Vector) -> Vector:
        """A later return must be much closer to win, so that the period stays short."""
        offsets = zip(system.difference(x, start), weights, strict=True)
        gap = largest(jnp.abs(d) * w for d, w in offsets) + 64 * system.eps
        wins = (k > 0) & (gap < _BETTER * best[0])
        return jnp.where(wins, gap, best[0]), jnp.where(wins, k.astype(gap.dtype), best[1])

    def watching(k: Array, carry: tuple[Vector, Vector, Vector]) -> tuple[Vector, Vector, Vector]:
        x, events, best = carry
        return *plain(k + unwatched, (x, events)), compare(k, x, best)

    best: Vector = never, jnp.zeros_like(never)
    x, events, best = loop(watch, watching, (start, events, best))
    events, (gap, lag) = note(steps, x, events), compare(watch, x, best)
    times = tuple(
        jnp.minimum(time, jnp.where(event < _WAS_HUGE, now + event, never))
        for time, event in zip(times, events, strict=True)
    )
    broken = ~every(map(jnp.isfinite, x))
    escaped = some(map(jnp.isinf, x)) | (events[0] == _WAS_HUGE)
    escaped |= largest(size) > huge(system.dtype)
    gone = every((time < jnp.inf) | (i >= awaited) for i, time in enumerate(times))
    signal = jnp.where(gap <= tolerance, lag, Signal.RUNNING.value)
    signal = jnp.where(escaped & broken, Signal.DIVERGED.value, signal)
    signal = jnp.where(~escaped & broken, Signal.INVALID.value, signal)
    signal = jnp.where(gone, Signal.GONE.value, signal).astype(jnp.int32)
    return {"x": x, "size": grown(system, size, x), "times": times, "signal": signal, "gap": gap}
