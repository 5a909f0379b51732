"""Integrate an ODE, and notice extinction, divergence, failure and close returns."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows.escape import Ascent, follow
from sweep_kernels.flows.returns import Return, Watch
from sweep_kernels.flows.solver import Attempt, Solver, Walker, interpolate
from sweep_kernels.flows.travel import turning
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import every, largest, some, zero_of
from sweep_kernels.orbits.dynamics import Limits, Signal
from sweep_kernels.orbits.scales import escape_bound, huge

LOOKS = 4
"""At how many even places in a step the extinction rules are read."""
_GRACE = 100_000
"""The attempts after which a lane's pace is taken to show whether its budget can last."""
LAST_SHARE = 0.125
"""The share of the run over which the regime of a cell without a cycle is read."""


class Motion(NamedTuple):
    """See `orbits.dynamics.Motion`, and `Walker` for `t`, `h`, `spent`, `turn` and `tally`.

    Attributes:
        gap, lag, passes, extent: the best `Return` of the last block.
        anchor: the state at the last strobe; `x` itself without forcing.
        end: the time at which the lane has arrived.
        bound: the magnitude beyond which it has diverged.
        stride: the step before which it is `HALTED`.
        cleared: no rule halts a step that begins before this time.
        ascent: its growth, in a flow that can spiral out. The way out may lead past a reset.
    """

    x: Vector
    size: Vector
    times: Vector
    signal: Array
    closest: Array
    recent: Vector
    recent_time: Array
    t: Array
    h: Array
    spent: Array
    turn: Array
    tally: Any
    gap: Array
    lag: Array
    passes: Array
    extent: Vector
    anchor: Vector
    end: Array
    bound: Array
    stride: Array
    cleared: Array
    ascent: Ascent | None


class Block(NamedTuple):
    """Up to `attempts` attempted steps in each lane, after `done` in the blocks before.

    Attributes:
        span: the time to cover, if the block lies `ahead` of `t_max`. No rule is read there.
        stay: it only looks, and leaves the lanes where they were.
        tolerance, floor: a return is a candidate within `floor + tolerance / passes**2`. The
            longer a cycle, the narrower the region that it captures, and the likelier a chaotic
            orbit is to close so long a loop by chance.
        still: the share of its size within which a state has all but stopped.
        iterations: of Newton's method.
    """

    done: Array
    attempts: Array
    span: Array
    ahead: Array
    stay: Array
    tolerance: Array
    floor: Array
    still: Array
    iterations: Array


def launch(
    solver: Solver, limits: Limits, x: Vector, size: Vector, times: Vector, end: Array
) -> Motion:
    zero = zero_of(x)
    return Motion(
        x=x,
        size=size,
        times=times,
        signal=zero.astype(jnp.int32),
        closest=zero + jnp.inf,
        recent=x,
        recent_time=zero,
        t=zero,
        h=zero + limits.first,
        spent=zero,
        turn=zero,
        tally=solver.resets.tally(zero) if solver.resets else (),
        gap=zero + jnp.inf,
        lag=zero,
        passes=zero + 1,
        extent=tuple(map(jnp.zeros_like, x)),
        anchor=x,
        end=zero + end,
        bound=escape_bound(solver.system, x),
        stride=zero,
        cleared=zero,
        ascent=Ascent.begin(zero, size) if solver.system.size > 1 and not solver.resets else None,
    )


def march(
    solver: Solver,
    loop: Loop,
    limits: Limits,
    motion: Motion,
    p: Vector,
    attempts: Array,
    *,
    reads_rules: Array | None = None,
    watches: bool = False,
    ahead: Array | None = None,
    pause: Array | None = None,
) -> Motion:
    """Make up to `attempts` attempts in each lane. If it `watches`, returns are noted.

    A lane is `HALTED` before a step that would pass `pause`, or in which an extinction rule
    begins to hold, and `halts.hop` can then look inside that step. So the sequence of steps is
    the same whatever is asked for. Only `ahead` of the run are they shortened, so that no return
    of an angle is passed over.
    """
    system, end, times = solver.system, motion.end, motion.times

    def read(t: Array, x: Vector, times: Vector) -> tuple[Vector, Array]:
        """`times`, with the rules that hold at `x`, and whether all that are awaited have held."""
        if reads_rules is None:
            return times, jnp.zeros(end.shape, bool)
        times = tuple(
            jnp.where(reads_rules & holds & (time == jnp.inf), t, time)
            for holds, time in zip(system.rules(x, p), times, strict=True)
        )
        met = ((time < jnp.inf) | (i >= limits.awaited) for i, time in enumerate(times))
        return times, every(met) & reads_rules

    def fires(*states: Vector) -> Array:
        rules = (zip(system.rules(state, p), times, strict=True) for state in states)
        return some(holds & (time == jnp.inf) for rule in rules for holds, time in rule)

    times, gone = read(motion.t, motion.x, times)
    runs = ~gone & (motion.signal != Signal.DIVERGED.value)
    start = solver.begin(motion.t, motion.h, motion.x, motion.size, p)
    start = start._replace(spent=motion.spent, turn=motion.turn, tally=motion.tally)
    watch = Watch(solver, start, motion.anchor if system.forced else motion.x) if watches else None
    longest = limits.longest
    if watch and ahead is not None:
        longest = jnp.where(ahead, turning(solver, limits, start).longest, longest)

    def fails(walker: Walker) -> Array:
        """Also where, after a fair trial, the budget could not last at this pace."""
        paced = _GRACE + limits.budget * (walker.t / end)
        return solver.stuck(walker, jnp.minimum(limits.budget, paced))

    def escapes(walker: Walker) -> Array:
        return largest(map(jnp.abs, walker.x)) > motion.bound

    def going(carry: tuple) -> Array:
        walker, _, _, stride = carry
        goes = runs & (stride == 0) & (walker.t < end) & ~fails(walker) & ~escapes(walker)
        if solver.resets and reads_rules is not None:
            # A rule that a reset makes hold is read where the block ends.
            goes &= ~(fires(walker.x) & reads_rules)
        return goes

    def halts_before(walker: Walker, attempt: Attempt) -> Array:
        halts = jnp.zeros_like(gone) if pause is None else attempt.taken.t > pause
        if reads_rules is None:
            return halts
        within = [interpolate(walker, attempt, k / LOOKS) for k in range(1, LOOKS)]
        last = system.confine(attempt.after) if solver.resets else attempt.taken.x
        dies = fires(*map(system.confine, within), last)
        return halts | (dies & reads_rules & (walker.t >= motion.cleared))

    def step(k: Array, carry: tuple[Walker, Return | None, Vector, Array]) -> tuple:
        walker, seen, last, stride = carry
        attempt, active = solver.attempt(walker, p, end, longest), system.pin(going(carry))
        if watch and solver.has_events:
            # No return is seen to a state at which the orbit jumps, so no block ends on one.
            active &= (k < attempts - 1) | (attempt.events == 0)
        halts = system.pin(active & attempt.good & halts_before(walker, attempt))
        moves = active & attempt.good & ~halts
        return (
            select(active & ~halts, attempt.outcome(), walker),
            select(moves, watch.see(seen, walker, attempt), seen) if watch and seen else None,
            select(moves & attempt.strobe, attempt.taken.x, last) if system.forced else last,
            jnp.where(halts, attempt.h, stride),
        )

    anchor = motion.anchor if system.forced else ()
    begin = start, watch.begin() if watch else None, anchor, jnp.zeros_like(end)
    walker, seen, last, stride = loop.steps(attempts, step, begin, going=going)
    if solver.resets:
        times, gone = read(walker.t, walker.x, times)
    # An explosion that overflows the rates first, such as x' = exp(x), has diverged as well.
    explodes = some(
        (jnp.abs(v) >= s) & (jnp.sign(v) * rate > huge(system.dtype)) & (walker.t > 0)
        for v, rate, s in zip(walker.x, walker.f, walker.size, strict=True)
    )
    signal = jnp.where(stride > 0, Signal.HALTED.value, Signal.RUNNING.value)
    signal = jnp.where(fails(walker), Signal.INVALID.value, signal)
    signal = jnp.where(walker.t >= end, Signal.ARRIVED.value, signal)
    diverged, ascent = escapes(walker) | (fails(walker) & explodes), motion.ascent
    if ascent:
        ascent, leaves = follow(solver, ascent, walker, p, end, limits.budget, motion.bound)
        diverged |= leaves | (motion.signal == Signal.DIVERGED.value)
    signal = jnp.where(diverged, Signal.DIVERGED.value, signal)
    if seen:
        closest = jnp.where(jnp.isinf(seen.gap), motion.closest, seen.gap)
        motion = motion._replace(gap=seen.gap, lag=seen.lag, passes=seen.passes)
        motion = motion._replace(extent=seen.extent, closest=closest)
    early = motion.t <= (1 - LAST_SHARE) * limits.t_max
    return motion._replace(
        x=walker.x,
        size=walker.size,
        times=times,
        signal=jnp.where(gone, Signal.EXTINCT.value, signal).astype(jnp.int32),
        recent=select(early, motion.x, motion.recent),
        recent_time=jnp.where(early, motion.t, motion.recent_time),
        t=walker.t,
        h=walker.h,
        spent=walker.spent,
        turn=walker.turn,
        tally=walker.tally,
        anchor=last or walker.x,
        stride=stride,
        ascent=ascent,
    )
