"""Integrate an ODE, and notice extinction, divergence, failure and close returns."""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Fields, Loop, select
from sweep_kernels.flows.returns import Sighting, Watch
from sweep_kernels.flows.solver import Attempt, Solver, Walker, interpolate
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.linalg import every, largest, some
from sweep_kernels.scales import huge
from sweep_kernels.verdicts import Signal

SHARES = 0.25, 0.5, 0.75, 1.0
"""Where in a step the extinction rules are read."""

_GRACE = 100_000


def march(
    solver: Solver,
    loop: Loop,
    attempts: Array,
    longest: Array,
    budget: Array,
    awaited: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    times: Vector,
    anchor: Vector,
    t: Array,
    h: Array,
    spent: Array,
    turn: Array,
    end: Array,
    pause: Array,
    cleared: Array,
    bound: Array,
) -> Fields:
    """Make up to `attempts` attempts in each lane, toward `end`.

    A lane is `HALTED` before a step that would pass `pause`, or in which an extinction rule
    begins to hold, and `stride` is that step. The engine looks inside it with `hop`, and sets
    `cleared` to let it pass. So the sequence of steps is the same whatever is asked for.
    `anchor` is the state at the last strobe. A lane beyond `bound` has diverged.
    """
    system = solver.system
    times = tuple(
        jnp.where(holds & (time == jnp.inf), t, time)
        for holds, time in zip(system.rules(x, p), times, strict=True)
    )
    gone = every((time < jnp.inf) | (i >= awaited) for i, time in enumerate(times)) & (awaited > 0)
    start = solver.begin(t, h, x, size, p)._replace(spent=spent, turn=turn)
    watch = Watch(solver, start, anchor if system.forced else x)

    def fails(walker: Walker) -> Array:
        """Also where, after a fair trial, the budget could not last at this pace."""
        return solver.stuck(walker, jnp.minimum(budget, _GRACE + budget * (walker.t / end)))

    def escapes(walker: Walker) -> Array:
        return largest(map(jnp.abs, walker.x)) > bound

    def going(carry: tuple) -> Array:
        walker, _, _, stride = carry
        return ~gone & (stride == 0) & (walker.t < end) & ~fails(walker) & ~escapes(walker)

    def fires(walker: Walker, attempt: Attempt) -> Array:
        states = [system.confine(interpolate(walker, attempt, share)) for share in SHARES[:-1]]
        return (walker.t >= cleared) & some(
            holds & (time == jnp.inf)
            for state in (*states, attempt.taken.x)
            for holds, time in zip(system.rules(state, p), times, strict=True)
        )

    def step(_: Array, carry: tuple[Walker, Sighting, Vector, Array]) -> tuple:
        walker, seen, last, stride = carry
        attempt, active = solver.attempt(walker, p, end, longest), system.pin(going(carry))
        halts = fires(walker, attempt) | (attempt.taken.t > pause)
        halts = system.pin(active & attempt.good & halts)
        moves = active & attempt.good & ~halts
        return (
            select(active & ~halts, attempt.outcome(), walker),
            select(moves, watch.see(seen, walker, attempt), seen),
            select(moves & attempt.strobe, attempt.taken.x, last) if system.forced else last,
            jnp.where(halts, attempt.h, stride),
        )

    begin = start, watch.begin(), anchor if system.forced else (), jnp.zeros_like(t)
    walker, seen, last, stride = loop(attempts, step, begin, heavy=True, going=going)
    # An explosion that overflows the rates first, such as x' = exp(x), has diverged as well.
    explodes = some(
        (jnp.abs(v) >= s) & (jnp.sign(v) * rate > huge(system.dtype)) & (walker.t > 0)
        for v, rate, s in zip(walker.x, walker.f, walker.size, strict=True)
    )
    signal = jnp.where(stride > 0, Signal.HALTED.value, Signal.RUNNING.value)
    signal = jnp.where(fails(walker), Signal.INVALID.value, signal)
    signal = jnp.where(walker.t >= end, Signal.ARRIVED.value, signal)
    signal = jnp.where(escapes(walker) | (fails(walker) & explodes), Signal.DIVERGED.value, signal)
    return {
        **{name: getattr(walker, name) for name in ("t", "h", "x", "size", "spent", "turn")},
        **{name: getattr(seen, name) for name in ("gap", "lag", "extent")},
        "times": times,
        "anchor": last or walker.x,
        "stride": stride,
        "signal": jnp.where(gone, Signal.GONE.value, signal).astype(jnp.int32),
    }


def hop(solver: Solver, loop: Loop, *, x: Vector, p: Vector, t: Array, length: Array) -> Fields:
    """The state after one step of the given length, and which extinction rules hold there."""
    after, _, _ = solver.step(t, x, solver.field(t, x, p), length, p)
    after = select(length > 0, solver.system.confine(after), x)
    return {"there": after, "holds": solver.system.rules(after, p)}


def timing(solver: Solver, loop: Loop, *, x: Vector, p: Vector) -> Fields:
    return {"forcing": solver.system.forcing_period(x, p)}
