"""Measurements along a flow's orbit. A forced one is seen only at its strobes."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows.march import LAST_SHARE
from sweep_kernels.flows.solver import Attempt, Solver, Walker, hermite, interpolate
from sweep_kernels.flows.travel import resolving, travel, turning, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.vectors import every, total, zero_of
from sweep_kernels.orbits.dynamics import Limits, Stretch
from sweep_kernels.orbits.features import Growth, Outline, window
from sweep_kernels.orbits.scales import huge, units

_LOOKS_PER_STEP = 8
_STEPS_PER_LOOP = 32
"""So many steps, in a loop and in each turn of an angle, find the extremes of a sine to 1e-4."""
_MOST_STEPS_PER_LOOP = 2048
"""An angle's pace is read at one place, which may be a brief spike."""
_ON_STROBE = 1e-6
"""A time that falls short of a strobe by this share of the period is at it, but for rounding."""


class Probes:
    """The measuring half of `orbits.dynamics.Dynamics`."""

    solver: Solver
    loop: Loop
    limits: Limits

    def grow(
        self,
        x: Vector,
        p: Vector,
        size: Vector,
        origin: Vector,
        tangent: Vector,
        clock: Array,
        span: Array,
        part: Array | int = 0,
        parts: Array | int = 1,
    ) -> Stretch:
        """A step without a derivative leaves no weighted exponent, and a plain one that no chaos
        can make up for. NaN there would call for finite differences, which cannot help.
        """
        solver, system, unit = self.solver, self.solver.system, units(size)
        p, span = system.prepared(p), whole(solver, span, x, p)

        def note(notes: tuple, walker: Walker, attempt: Attempt) -> tuple[Growth, Array]:
            growth, died = notes
            state, middle, length = attempt.taken.x, walker.t - clock + attempt.h / 2, attempt.h
            if system.forced:
                length = system.forcing_period(x, p)
                middle = (walker.turn + 0.5) * length
            weight = window((part + middle / span) / parts)
            image = tuple(row[0] for row in attempt.tangents)
            if solver.smooth:
                growth = growth.stretched(system, image, unit, weight)
            else:
                unknown = growth._replace(stretch=-huge(system.dtype), weighted_stretch=jnp.nan)
                growth = select(
                    attempt.blind, unknown, growth.stretched(system, image, unit, weight)
                )
            place = state if system.forced else interpolate(walker, attempt, 0.5)
            visited = growth.visit(system, place, origin, unit, weight * length)
            growth = select(attempt.strobe, visited, growth) if system.forced else visited
            return growth, jnp.where(system.rules(state, p)[0], 1, died)

        zero, start = jnp.zeros_like(clock), solver.begin(clock, self.limits.first, x, size, p)
        walker, (growth, died) = travel(
            solver,
            self.loop,
            turning(solver, self.limits, start),
            start,
            p,
            clock + span,
            (Growth.begin(system, x, tangent), zero),
            note,
            lambda notes: tuple(v[None] for v in notes[0].tangent),
        )
        clock = walker.t if system.reads_time and not system.forced else zero
        return Stretch(walker.x, clock, died > 0, span, growth)

    def outline(
        self, x: Vector, p: Vector, unit: Vector, span: Array, loops: Array
    ) -> tuple[Outline, Vector]:
        solver, system, p = self.solver, self.solver.system, self.solver.system.prepared(p)

        def note(seen: Outline, walker: Walker, attempt: Attempt) -> Outline:
            def look(k: Array, seen: Outline) -> Outline:
                share = ((k + 1) / _LOOKS_PER_STEP).astype(span.dtype)
                return seen.visit(system, system.confine(interpolate(walker, attempt, share)), unit)

            if system.forced:
                return select(attempt.strobe, seen.visit(system, attempt.taken.x, unit), seen)
            within = lax.fori_loop(0, _LOOKS_PER_STEP, look, seen)
            if not solver.resets:
                return within
            # Orbits are followed on from the tip, and from an event they would miss its reset.
            at_event = (attempt.events > 0) & (within.hi[-1] > seen.hi[-1])
            within = within._replace(tip=select(at_event, attempt.taken.x, within.tip))
            return within.visit(system, attempt.taken.x, unit)

        start = solver.begin(0 * span, self.limits.first, x, tuple(map(jnp.abs, x)), p)
        end, begin = whole(solver, span, x, p), Outline.begin(system, x, unit)
        limits = self.limits
        if any(system.angles) and not system.forced:
            fine = resolving(solver, limits, start, span / loops, _STEPS_PER_LOOP).longest
            fine = jnp.maximum(fine, span / loops / _MOST_STEPS_PER_LOOP)
            fine = jnp.where((loops > 0) & (span > 0), fine, jnp.inf)
            limits = limits._replace(longest=jnp.minimum(limits.longest, fine))
        walker, seen = travel(solver, self.loop, limits, start, p, end, begin, note)
        return seen, walker.x

    def regimes(self, x: Vector, p: Vector, size: Vector, cycle: Array, clock: Array) -> Vector:
        solver, system, p = self.solver, self.solver.system, self.solver.system.prepared(p)
        t_max, on_cycle = self.limits.t_max, cycle >= 0
        clock, since = (
            jnp.where(on_cycle, 0, clock),
            jnp.where(on_cycle, 0, (1 - LAST_SHARE) * t_max),
        )

        def narrowed(held: Vector, state: Vector, t: Array) -> Vector:
            rules = zip(held, system.regimes(state, p), strict=True)
            return tuple(jnp.where(holds | (t < since), before, 0) for before, holds in rules)

        def note(held: Vector, _: Walker, attempt: Attempt) -> Vector:
            for state in solver.ends(attempt):
                held = narrowed(held, state, attempt.taken.t)
            return held

        start = solver.begin(clock, self.limits.first, x, size, p)
        if system.forced:
            start = start._replace(turn=jnp.floor(clock / system.forcing_period(x, p) + _ON_STROBE))
        end = whole(solver, jnp.where(on_cycle, cycle, t_max), x, p)
        held = narrowed(tuple(jnp.ones_like(clock) for _ in system.regimes(x, p)), x, clock)
        _, held = travel(solver, self.loop, self.limits, start, p, end, held, note)
        return tuple(v > 0 for v in held)

    def contraction(self, x: Vector, p: Vector, span: Array) -> Array:
        """The divergence, summed. It knows nothing of jumps, but each step's determinant does."""
        solver, p = self.solver, self.solver.system.prepared(p)
        unit = () if solver.smooth else linalg.identity(x)

        def note(sums: Vector, walker: Walker, attempt: Attempt) -> Vector:
            t, state = walker.t + attempt.h / 2, interpolate(walker, attempt, 0.5)
            if unit:
                # Sliding, like a reset that merges orbits, leaves no volume.
                log = jnp.fmax(linalg.log_determinant(attempt.tangents), -huge(solver.dtype))
            else:
                _, jacobian = linalg.push(
                    lambda v: solver.field(t, v, p), state, linalg.identity(x)
                )
                log = attempt.h * total(linalg.diagonal(jacobian))
            return sums[0] + window(t / span) * log, sums[1] + window(t / span) * attempt.h

        zero = zero_of(x)
        start = solver.begin(zero, self.limits.first, x, tuple(map(jnp.abs, x)), p)
        begin: Vector = zero, zero
        _, (log, weight) = travel(
            solver, self.loop, self.limits, start, p, span + zero, begin, note, lambda _: unit
        )
        return span * log / weight

    def to_extremum(
        self, walker: Walker, p: Vector, attempts: Array
    ) -> tuple[Walker, list[Vector]]:
        """Go on until a state turns, and give the value at which it did, or NaN for the others.

        With resets it can also turn just before one, and just after. Those values come next.
        """
        solver, limits, system = self.solver, self.limits, self.solver.system

        def going(carry: tuple[Walker, list[Vector]]) -> Array:
            walker, turned = carry
            unfinished = (walker.t < limits.t_max) & ~solver.stuck(walker, limits.budget)
            return unfinished & every(jnp.isnan(v) for values in turned for v in values)

        def advance(_: Array, carry: tuple[Walker, list[Vector]]) -> tuple[Walker, list[Vector]]:
            walker, turned = carry
            attempt, active = solver.attempt(walker, p, limits.t_max, limits.longest), going(carry)
            ends = zip(walker.x, attempt.after, walker.f, attempt.rates, strict=True)
            values = [system.confine(tuple(_extremum(*part, attempt.h) for part in ends))]
            if solver.resets:
                sides = zip(*solver.ends(attempt), attempt.rates, attempt.taken.f, strict=True)
                corners = zip(*(_corners(*part) for part in sides), strict=True)
                values += [select(attempt.events > 0, pair, nothing) for pair in corners]
            return (
                select(active, attempt.outcome(), walker),
                select(active & attempt.good, values, turned),
            )

        nothing = tuple(jnp.full_like(v, jnp.nan) for v in walker.x)
        begin = walker, [nothing] * (3 if solver.resets else 1)
        return self.loop.steps(attempts, advance, begin, going=going)


def _corners(a: Array, b: Array, f: Array, g: Array) -> tuple[Array, Array]:
    """The values before and after a reset, each where the state turns there, or NaN."""
    way = jnp.sign(jnp.where(a == b, g, b - a))
    return jnp.where(f * way < 0, a, jnp.nan), jnp.where(way * g < 0, b, jnp.nan)


def _extremum(a: Array, b: Array, f: Array, g: Array, h: Array) -> Array:
    """The value at which a state turns within a step, or NaN."""
    share, slope = f / (f - g), jax.grad(lambda s: hermite(a, b, f, g, h, s).sum())
    value, curve = jax.jvp(slope, (share,), (jnp.ones_like(share),))
    share = jnp.clip(share - jnp.nan_to_num(value / curve), 0, 1)
    return jnp.where(
        (f != 0) & (jnp.sign(f) != jnp.sign(g)), hermite(a, b, f, g, h, share), jnp.nan
    )
