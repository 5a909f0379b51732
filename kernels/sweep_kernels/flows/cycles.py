"""Turn a flow's close return into a verified cycle, or reject it."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Fields, Loop, select
from sweep_kernels.flows.returns import section, weights
from sweep_kernels.flows.solver import Attempt, Solver, Walker
from sweep_kernels.flows.travel import Limits, travel, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.newton import at_rest, captures, corrected, doom, within
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix, dot, every, largest, some
from sweep_kernels.scales import grown, magnitude, units
from sweep_kernels.verdicts import Verdict


class Lap(NamedTuple):
    """What one time round shows. `peaks` counts each state's maxima, or an angle's travel."""

    jacobian: Matrix
    peak: Vector
    extent: Vector
    peaks: Vector
    doom: Array


def verify(
    solver: Solver,
    loop: Loop,
    first: Array,
    longest: Array,
    budget: Array,
    iterations: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    times: Vector,
    duration: Array,
) -> Fields:
    """Newton's method on the return map, from `x` and the time `duration`.

    The fields are those of `sweep_kernels.maps.cycles.verify`, except that `period` may still be
    a multiple of the minimal one. `accuracy` bounds the error of `point`, and `error` that of
    the extremes that `outline` will find.
    """
    system, unit, zero = solver.system, linalg.identity(x), jnp.zeros_like(duration)
    weight = weights(system, x, size)
    normal = section(solver.field(zero, x, p), weight)

    def lap(point: Vector, span: Array, slack: Vector) -> tuple[Walker, Lap, Vector]:
        start = solver.begin(zero, first, point, size, p)

        def note(seen: Lap, walker: Walker, attempt: Attempt) -> Lap:
            state = attempt.taken.x
            # The lap closes on its first rates, so that a maximum at the seam counts once.
            rates = select(attempt.taken.t >= span, start.f, attempt.rates)
            changes = zip(walker.x, attempt.after, walker.f, rates, system.angles, strict=True)
            counts = [b - a if angle else (f > 0) & (g <= 0) for a, b, f, g, angle in changes]
            offset = system.difference(state, point)
            return Lap(
                attempt.tangents,
                grown(system, seen.peak, state),
                tuple(jnp.maximum(e, jnp.abs(d)) for e, d in zip(seen.extent, offset, strict=True)),
                tuple(n + c for n, c in zip(seen.peaks, counts, strict=True)),
                jnp.maximum(seen.doom, doom(system, state, p, times, slack)),
            )

        zeros = (zero,) * len(x)
        begin = Lap(unit, magnitude(system, point), zeros, zeros, zero.astype(jnp.int32))
        limits = Limits(first, longest, budget)
        end, seen = travel(solver, loop, limits, start, p, span, begin, note, lambda s: s.jacobian)
        return end, seen, start.f

    def newton(k: Array, carry: tuple) -> tuple:
        point, span, at_first, _ = carry
        slack = tuple(4 * jnp.abs(d) for d in system.difference(x, point))
        end, seen, rates = lap(point, span, slack)
        residual, jacobian, along = system.difference(end.x, point), seen.jacobian, zero == 0
        if not system.forced:
            # Project along the flow, onto the section. That removes the trivial multiplier 1.
            speed = dot(normal, end.f)
            lateness, lateness_per = dot(normal, residual) / speed, dot(normal, jacobian) / speed
            drift = linalg.minus(linalg.times(jacobian, rates), rates)
            along = _length(drift, weight) <= 0.1 * _length(rates, weight)
            residual = tuple(r - f * lateness for r, f in zip(residual, end.f, strict=True))
            jacobian = tuple(row - f * lateness_per for row, f in zip(jacobian, end.f, strict=True))
        correction = linalg.times(linalg.inverse(linalg.minus(unit, jacobian)), residual)
        moved = corrected(system, point, correction)
        # A population that Newton's method all but removes is absent from the cycle.
        moved = tuple(
            jnp.where(new < 1e-4 * old, 0, new) if positive else new
            for new, old, positive in zip(moved, point, system.positive, strict=True)
        )
        if not system.forced:
            span = span - lateness - dot(tuple(lateness_per), correction)
        # A lane that is lost stays put, rather than send its batch on a long journey.
        lost = ~((jnp.abs(span - duration) <= 0.1 * duration) & near(moved, seen, 0.2))
        at_first = select(k == 0, (end.x, jacobian), at_first)
        last = correction, jacobian, seen, along
        return moved, jnp.where(lost, jnp.nan, span), at_first, last

    def near(point: Vector, seen: Lap, share: float) -> Array:
        offset = system.difference(x, point)
        if system.forced:
            return within(offset, units(size), share)
        return _length(offset, weight) <= share * _length(seen.extent, weight)

    duration = whole(solver, duration, x, p)
    blank = x, unit, Lap(unit, x, x, x, zero.astype(jnp.int32)), zero == 0
    point, span, (image, at_orbit), (correction, jacobian, seen, along) = lax.fori_loop(
        0, iterations.astype(jnp.int32), newton, (x, duration, (x, unit), blank)
    )
    radius = linalg.spectral_radius(jacobian)
    margin = min(0.1, max(1e-5, 100 * solver.rtol))
    gain = 1 / jnp.clip(jnp.abs(1 - radius), margin, 1)
    noise = tuple(10 * v for v in solver.tolerance(seen.peak, size))
    own = zip(noise, point, system.positive, strict=True)
    exact = tuple(jnp.minimum(n, 1e3 * solver.rtol * v) if on else n for n, v, on in own)
    # Convergence is quadratic, so the last correction may be far above the error it leaves.
    quadratic = min(1e-4, 1e4 * solver.rtol) / (10 * solver.rtol)
    found = within(correction, exact, jnp.maximum(gain, quadratic)) & (span > 0) & along
    found &= near(point, seen, 0.1)
    moving = [e > 10 * n for e, n in zip(seen.extent, noise, strict=True)]
    if system.forced:
        period = jnp.round(duration / system.forcing_period(x, p))
    else:
        found &= some(moving)
        period = _loops(seen.peaks, moving, system.angles)
    stable = captures(at_orbit, jacobian, radius, margin)
    unstable = (radius > 1 + margin) & at_rest(system, x, image, point, exact, noise)
    verdict = jnp.where(found & unstable, Verdict.UNSTABLE.value, Verdict.NONE.value)
    verdict = jnp.where(found & stable, Verdict.STABLE.value, verdict)
    blind = every(map(jnp.isfinite, image)) & some(jnp.isnan(row).any(0) for row in at_orbit)
    accuracy = tuple(gain * n + 16 * system.eps * s for n, s in zip(noise, size, strict=True))
    sampling = 0 if system.forced else 1e-3 + 10 * solver.rtol
    return {
        "verdict": jnp.where(blind, Verdict.NO_DERIVATIVE.value, verdict).astype(jnp.int32),
        "point": point,
        "accuracy": accuracy,
        "error": tuple(a + sampling * e for a, e in zip(accuracy, seen.extent, strict=True)),
        "period": period.astype(jnp.int32),
        "duration": jnp.where(some(moving) | (period > 1), span, 0),
        "rate": (jnp.log(radius) if system.forced else jnp.log(jnp.maximum(radius, 1))) / span,
        "doom": seen.doom,
    }


def _length(vector: Vector, weight: Vector) -> Array:
    return largest(jnp.abs(v) * w for v, w in zip(vector, weight, strict=True))


def _loops(peaks: Vector, moving: list[Array], angles: tuple[bool, ...]) -> Array:
    """The fewest maxima that any moving state has in a cycle. An angle counts its turns."""
    counts = [
        jnp.where(moves, jnp.round(jnp.abs(n) / (2 * math.pi)) if angle else n, 0)
        for n, moves, angle in zip(peaks, moving, angles, strict=True)
    ]
    fewest = -largest(jnp.where(n > 0, -n, -jnp.inf) for n in counts)
    return jnp.where(fewest < jnp.inf, fewest, 1)
