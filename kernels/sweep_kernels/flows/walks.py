"""A flow behind `orbits.walks.Walks`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows.solver import Attempt, Solver, Walker, hermite
from sweep_kernels.flows.travel import resolving, travel, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics import linalg, lobatto
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.vectors import dot, largest, total, zero_of
from sweep_kernels.orbits.dynamics import Limits
from sweep_kernels.orbits.newton import within
from sweep_kernels.orbits.walks import Leg, Notes, Step

_LAP_ERROR = 10
"""The error of a whole lap, in units of what one step is allowed."""
_FEWEST_STEPS = 32
"""In a lap, or in a turn of an angle."""
_BUDGETS, _MOST_ATTEMPTS = 10, 2**30
"""A walk may make more attempts than the run, for its steps must suit the tangents too."""
_NEVER = 2**10
"""A multiple of `t_max` that no leg reaches."""
_OVERLAP = 1e-3
"""The share of its length by which a leg is prolonged, lest rounding leave a gap to the next."""
_PROJECTIONS = 3
"""Of Gauss and Newton's method. It converges quadratically for a point that is near the curve."""


class _Shape(NamedTuple):
    """A leg's quartic: Hermite's cubic, with a `bulge` that fits its middle too.

    The cubic alone errs by many times `rtol`. `phase` is the time from the last strobe to
    the leg's start.
    """

    x: Vector
    after: Vector
    f: Vector
    rates: Vector
    bulge: Vector
    phase: Array


@dataclass(frozen=True)
class FlowWalks:
    solver: Solver
    loop: Loop
    limits: Limits

    @property
    def accuracy(self) -> float:
        return _LAP_ERROR * self.solver.rtol

    def season(self, x: Vector, p: Vector) -> Array:
        return self.solver.system.forcing_period(x, p)

    def whole(self, span: Array, x: Vector, p: Vector) -> Array:
        return whole(self.solver, span, x, p)

    def begin(self, x: Vector, p: Vector, size: Vector) -> Walker:
        return self.solver.begin(zero_of(x), self.limits.first, x, size, p)

    def resolving(self, walker: Walker, span: Array) -> Self:
        limits = resolving(self.solver, self.limits, walker, span, _FEWEST_STEPS)
        return replace(self, limits=limits)

    def walk(
        self,
        walker: Walker,
        p: Vector,
        end: Array,
        notes: Notes,
        note: Callable[[Notes, Step], Notes],
        tangents: Callable[[Notes], Matrix] = lambda _: (),
    ) -> tuple[Walker, Notes]:
        """An implicit method strides over the fastest decay, which is the last tangent's.

        So that tangent is made too short to shorten the steps, and the divergence tells its fate.
        """
        system = self.solver.system
        stiff = self.solver.method == "rosenbrock" and len(tangents(notes)) and system.size > 1
        stiff = stiff and self.solver.smooth

        def muted(notes: Notes) -> Matrix:
            return _last_scaled(tangents(notes), system.eps**2) if stiff else tangents(notes)

        def noted(notes: Notes, walker: Walker, attempt: Attempt) -> Notes:
            nodes, h = functools.partial(self._nodes, walker, attempt, p), attempt.h
            step = Step(walker.t + h / 2, h, attempt.taken.x, attempt.tangents, nodes)
            if stiff:
                step = step._replace(
                    tangents=_last_scaled(step.tangents, system.eps**-2),
                    contraction=self._contraction(walker.t, h, nodes(), p),
                )
            return note(notes, step)

        budget = jnp.minimum(_BUDGETS * self.limits.budget, _MOST_ATTEMPTS)
        limits = self.limits._replace(budget=budget)
        return travel(self.solver, self.loop, limits, walker, p, end, notes, noted, muted)

    def first_leg(self, walker: Walker) -> Leg:
        x, f, zero = walker.x, walker.f, zero_of(walker.x)
        flat = tuple(map(jnp.zeros_like, x))
        return Leg(walker.t, zero, walker, _Shape(x, x, f, f, flat, zero))

    def next_leg(self, leg: Leg, p: Vector, lap: Array) -> tuple[Leg, Array]:
        solver, limits, walker = self.solver, self.limits, leg.walker
        longest = jnp.minimum(limits.longest, jnp.where(lap > 0, lap / _FEWEST_STEPS, jnp.inf))
        attempt = solver.attempt(walker, p, _NEVER * limits.t_max, longest)
        strobe = walker.turn * self.season(walker.x, p) if solver.system.forced else walker.t
        h, ends = attempt.h, (walker.x, attempt.after, walker.f, attempt.rates)
        parts = zip(*ends, solver.hop(walker, h / 2, p), strict=True)
        bulge = tuple(8 * (m - a + (m - b)) - 2 * h * (f - g) for a, b, f, g, m in parts)
        shape = _Shape(*ends, bulge, walker.t - strobe)
        taken = Leg(walker.t, attempt.h, attempt.taken, shape)
        leg = select(attempt.good, taken, leg._replace(walker=attempt.refused))
        return leg, solver.stuck(leg.walker, limits.budget)

    def near(
        self, orbit: Leg, share: Array, cycle: Leg, p: Vector, radius: Vector
    ) -> tuple[Array, Array]:
        system = self.solver.system
        x = system.pin(_along(orbit, share))
        if system.forced:
            since = orbit.shape.phase + share * orbit.length - cycle.shape.phase
            slack = _OVERLAP * cycle.length + 2 * system.eps * (orbit.start + cycle.start)
            covers = (since >= -slack) & (since <= cycle.length + slack)
            place = jnp.where(cycle.length > 0, since / cycle.length, 0)
            offset = system.pin(system.difference(x, _along(cycle, place)))
            return covers & within(offset, radius), covers & within(offset, radius, 0.5)

        def line(place: Array) -> tuple[Vector, Vector]:
            """The offset from a place on the leg, and the leg's direction there, in radii."""
            y, slope = jax.jvp(lambda s: _along(cycle, s), (place,), (jnp.ones_like(place),))
            parts = system.difference(x, y), slope
            return system.pin(tuple(tuple(map(jnp.divide, part, radius)) for part in parts))  # type: ignore[return-value]

        def project(_: Array, place: Array) -> Array:
            offset, slope = line(place)
            square = dot(slope, slope)
            return jnp.clip(place + jnp.where(square > 0, dot(offset, slope) / square, 0), 0, 1)

        place = lax.fori_loop(0, _PROJECTIONS, project, zero_of(x) + 0.5)
        # The place that is nearest in every state at once is not quite that, and the leg is curved.
        first, last = _reach(*line(place), place, 1.0)
        place += jnp.where(jnp.isfinite(first + last), (first + last) / 2, 0)
        place = system.pin(jnp.clip(place, 0, 1))
        offset, slope = line(place)
        near, deep = (jnp.less_equal(*_reach(offset, slope, place, r)) for r in (1.0, 0.5))
        return near, deep

    def _nodes(self, walker: Walker, attempt: Attempt, p: Vector) -> list[Vector]:
        """By shorter steps from the same start, which are no less accurate than the step."""
        shares = jnp.asarray(lobatto.NODES[1:-1], attempt.h.dtype)
        inner = lax.map(lambda share: self.solver.hop(walker, share * attempt.h, p), shares)
        return [walker.x, *zip(*map(tuple, inner), strict=True), attempt.after]

    def _contraction(self, t: Array, h: Array, nodes: list[Vector], p: Vector) -> Array:
        def divergence(node: tuple[Array, Vector]) -> Array:
            share, x = node
            field = functools.partial(self.solver.field, t + share * h, p=p)
            return total(linalg.diagonal(linalg.push(field, x, linalg.identity(x))[1]))

        states = tuple(map(jnp.stack, zip(*nodes, strict=True)))
        values = lax.map(divergence, (jnp.asarray(lobatto.NODES, h.dtype), states))
        return h * total(w * v for w, v in zip(lobatto.WEIGHTS, values, strict=True))


def _last_scaled(tangents: Matrix, factor: float) -> Matrix:
    factors = np.append(np.ones(len(tangents[0]) - 1), factor).astype(tangents[0].dtype)
    return tuple(row * factors.reshape(-1, *[1] * (row.ndim - 1)) for row in tangents)


def _along(leg: Leg, share: Array) -> Vector:
    inside = (share * (1 - share)) ** 2
    return tuple(
        hermite(a, b, f, g, leg.length, share) + inside * bulge
        for a, b, f, g, bulge in zip(*leg.shape[:-1], strict=True)
    )


def _reach(offset: Vector, slope: Vector, place: Array, reach: float) -> tuple[Array, Array]:
    """The least and greatest move from a place on a leg that leaves all of `offset` in `reach`."""
    after, before = [-place], [place - 1]
    for d, s in zip(offset, slope, strict=True):
        d, never = jnp.where(s < 0, -d, d), jnp.where(jnp.abs(d) <= reach, -jnp.inf, jnp.inf)
        after.append(jnp.where(s == 0, never, (d - reach) / jnp.abs(s)))
        before.append(jnp.where(s == 0, never, -(d + reach) / jnp.abs(s)))
    return largest(after), -largest(before)
