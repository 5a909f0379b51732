"""Side computations along a flow's orbit. A forced one is seen only at its strobes."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Fields, Loop, select
from sweep_kernels.features import Growth, Outline, first_tangent, window
from sweep_kernels.flows.solver import Attempt, Solver, Walker, interpolate
from sweep_kernels.flows.travel import Limits, travel, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.scales import units

_LOOKS_PER_STEP = 8


def grow(
    solver: Solver,
    loop: Loop,
    first: Array,
    longest: Array,
    budget: Array,
    span: Array,
    part: Array,
    parts: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    origin: Vector,
    tangent: Vector,
    clock: Array,
) -> Fields:
    """As for maps, from the time `clock`."""
    system, unit = solver.system, units(size)
    tangent = select(linalg.every(v == 0 for v in tangent), first_tangent(unit), tangent)
    span = whole(solver, span, x, p)

    def note(notes: tuple, walker: Walker, attempt: Attempt) -> tuple[Growth, Array]:
        growth, died = notes
        state, middle, length = attempt.taken.x, walker.t - clock + attempt.h / 2, attempt.h
        if system.forced:
            length = system.forcing_period(x, p)
            middle = (walker.turn + 0.5) * length
        weight = window((part + middle / span) / parts)
        growth = growth.stretched(system, tuple(row[0] for row in attempt.tangents), unit, weight)
        place = state if system.forced else interpolate(walker, attempt, 0.5)
        visited = growth.visit(system, place, origin, unit, weight * length)
        growth = select(attempt.strobe, visited, growth) if system.forced else visited
        return growth, jnp.where(system.rules(state, p)[0], 1, died)

    zero = jnp.zeros_like(clock)
    walker, (growth, died) = travel(
        solver,
        loop,
        Limits(first, longest, budget),
        solver.begin(clock, first, x, size, p),
        p,
        clock + span,
        (Growth.begin(system, x, tangent), zero),
        note,
        lambda notes: tuple(v[None] for v in notes[0].tangent),
    )
    clock = walker.t if system.reads_time and not system.forced else zero
    return {"x": walker.x, "died": died > 0, "elapsed": span, "clock": clock, **growth.fields()}


def outline(
    solver: Solver,
    loop: Loop,
    first: Array,
    longest: Array,
    budget: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    unit: Vector,
    clock: Array,
    since: Array,
    span: Array,
) -> Fields:
    """The extremes of the orbit from the time `clock` over `span`, and the state after it.

    `held` says whether each regime's rule holds all the way from the time `since`.
    """
    system, zero = solver.system, jnp.zeros_like(span)

    def narrowed(held: Vector, state: Vector, t: Array) -> Vector:
        rules = zip(held, system.regimes(state, p), strict=True)
        return tuple(jnp.where(holds | (t < since), before, 0) for before, holds in rules)

    def note(notes: tuple[Outline, Vector], walker: Walker, attempt: Attempt) -> tuple:
        def look(k: Array, seen: Outline) -> Outline:
            state = interpolate(walker, attempt, ((k + 1) / _LOOKS_PER_STEP).astype(span.dtype))
            return seen.visit(system, system.confine(state), unit)

        seen, after = notes[0], attempt.taken
        if system.forced:
            seen = select(attempt.strobe, seen.visit(system, after.x, unit), seen)
        else:
            seen = lax.fori_loop(0, _LOOKS_PER_STEP, look, seen)
        return seen, narrowed(notes[1], after.x, after.t)

    start, end = solver.begin(clock, first, x, size, p), whole(solver, clock + span, x, p)
    if system.forced:
        start = start._replace(turn=jnp.floor(clock / system.forcing_period(x, p) + 1e-6))
    held = narrowed(tuple(zero + 1 for _ in system.regimes(x, p)), x, clock)
    begin, limits = (Outline.begin(system, x, unit), held), Limits(first, longest, budget)
    walker, (seen, held) = travel(solver, loop, limits, start, p, end, begin, note)
    return {"x": walker.x, **seen._asdict(), **({"held": held} if held else {})}


def contract(
    solver: Solver,
    loop: Loop,
    first: Array,
    longest: Array,
    budget: Array,
    span: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
) -> Fields:
    """The logarithm of the factor by which volumes change over `span`: the divergence, summed."""

    def note(sums: tuple[Array, Array], walker: Walker, attempt: Attempt) -> tuple[Array, Array]:
        t, state = walker.t + attempt.h / 2, interpolate(walker, attempt, 0.5)
        _, jacobian = linalg.push(lambda v: solver.field(t, v, p), state, linalg.identity(x))
        divergence, weight = (
            linalg.total(row[i] for i, row in enumerate(jacobian)),
            window(t / span),
        )
        return sums[0] + attempt.h * weight * divergence, sums[1] + attempt.h * weight

    zero = jnp.zeros_like(x[0])
    start, limits = solver.begin(zero, first, x, size, p), Limits(first, longest, budget)
    _, (log, weight) = travel(solver, loop, limits, start, p, span + zero, (zero, zero), note)
    return {"volume": span * log / weight}


def extrema(
    solver: Solver,
    loop: Loop,
    first: Array,
    longest: Array,
    budget: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    clock: Array,
    end: Array,
    step: Array,
) -> Fields:
    """Go on until a state turns, and give the value at which it did, or NaN for the others."""

    def going(carry: tuple[Walker, Vector]) -> Array:
        walker, turned = carry
        return (
            (walker.t < end) & ~solver.stuck(walker, budget) & linalg.every(map(jnp.isnan, turned))
        )

    def advance(_: Array, carry: tuple[Walker, Vector]) -> tuple[Walker, Vector]:
        walker, turned = carry
        attempt, active = solver.attempt(walker, p, end, longest), going(carry)
        values = []
        for i, (f, g) in enumerate(zip(walker.f, attempt.rates, strict=True)):
            share = f / (f - g)
            slope = jax.grad(lambda s, i=i: interpolate(walker, attempt, s)[i].sum())
            value, curve = jax.jvp(slope, (share,), (jnp.ones_like(share),))
            share = jnp.clip(share - jnp.nan_to_num(value / curve), 0, 1)
            state = solver.system.confine(interpolate(walker, attempt, share))
            values.append(jnp.where((f != 0) & (jnp.sign(f) != jnp.sign(g)), state[i], jnp.nan))
        return (
            select(active, attempt.outcome(), walker),
            select(active & attempt.good, tuple(values), turned),
        )

    start = solver.begin(clock, step, x, size, p), tuple(jnp.full_like(v, jnp.nan) for v in x)
    walker, turned = loop(budget, advance, start, heavy=True, going=going)
    clock = jnp.where(solver.stuck(walker, budget), jnp.inf, walker.t)
    return {"x": walker.x, "size": walker.size, "clock": clock, "step": walker.h, "turned": turned}
