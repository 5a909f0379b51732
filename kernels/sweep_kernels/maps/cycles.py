"""Turn a close return into a verified cycle, or reject it."""

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels import linalg
from sweep_kernels.linalg import Matrix, every, largest, some
from sweep_kernels.loops import Fields, Loop, select
from sweep_kernels.newton import at_rest, captures, corrected, within
from sweep_kernels.scales import SMALL, grown, magnitude, tiny
from sweep_kernels.system import System, Vector
from sweep_kernels.verdicts import Verdict

_FURTHEST = 0.1


def verify(
    system: System,
    loop: Loop,
    iterations: Array,
    *,
    x: Vector,
    p: Vector,
    size: Vector,
    signal: Array,
    times: Vector,
) -> Fields:
    """Refine the cycle of period `signal` near `x` by Newton's method, and judge it.

    It gives the verdict, a `point` on the cycle with its `error`, the minimal `period` and the
    exponent `rate`. `doom` is 2 where an extinction rule that has not held yet holds on the
    cycle (3 for the model's own), and 1 where one holds so near that the orbit may still meet it.
    """
    eps, longest = system.eps, signal.max()
    unit = linalg.identity(x)

    def revolve(point: Vector) -> tuple[Vector, Matrix, Vector]:
        def step(k: Array, carry: tuple[Vector, Matrix, Vector]) -> tuple[Vector, Matrix, Vector]:
            state, jacobian, peak = carry
            moved = linalg.push(lambda v: system.step(v, p), state, jacobian)
            return select(k < signal, (*moved, grown(system, peak, state)), carry)

        return loop(longest, step, (point, unit, magnitude(system, point)), heavy=True)

    def newton(k: Array, carry: tuple) -> tuple:
        point, first, _ = carry
        image, jacobian, peak = revolve(point)
        residual = system.difference(image, point)
        correction = linalg.times(linalg.inverse(linalg.minus(unit, jacobian)), residual)
        first = select(k == 0, (image, jacobian), first)
        return corrected(system, point, correction), first, (correction, jacobian, peak)

    point, (image, at_orbit), (correction, jacobian, peak) = lax.fori_loop(
        0, iterations.astype(jnp.int32), newton, (x, (x, unit), (x, unit, x))
    )
    lengths = tuple(m + SMALL * s + tiny(system.dtype) for m, s in zip(peak, size, strict=True))
    offset = system.difference(x, point)
    found = within(correction, lengths, eps**0.5) & within(offset, size, _FURTHEST)
    radius = linalg.spectral_radius(jacobian)
    gain = 1 / jnp.clip(jnp.abs(1 - radius), eps**0.5, 1)
    error = tuple(
        gain * (eps ** (2 / 3) * m + 16 * eps * s) for m, s in zip(peak, size, strict=True)
    )
    slack = 4 * largest(jnp.abs(d) / s for d, s in zip(offset, lengths, strict=True))

    def pending(state: Vector) -> Vector:
        rules = zip(system.rules(state, p), times, strict=True)
        return tuple(holds & (time == jnp.inf) for holds, time in rules)

    def inspect(k: Array, carry: tuple[Vector, Array, Array, Array]) -> tuple:
        state, period, exact, doom = carry
        nearby = [
            tuple(v + sign * slack * s for v, s in zip(state, lengths, strict=True))
            for sign in (-1, 1)
        ]
        here = pending(state)
        level = jnp.where(some(pending(nearby[0]) + pending(nearby[1])), 1, 0)
        level = jnp.where(here[0], 3, jnp.where(some(here), 2, level)).astype(doom.dtype)
        gap = system.difference(state, point)
        closes = (k > 0) & (k < period) & within(gap, error)
        exact = jnp.where(closes, within(gap, peak, 256 * eps), exact)
        doom = jnp.where(k < signal, jnp.maximum(doom, level), doom)
        return system.step(state, p), jnp.where(closes, k, period), exact, doom

    begin = point, signal, jnp.ones_like(found), jnp.zeros_like(signal)
    _, period, exact, doom = loop(longest, inspect, begin, heavy=True)
    stable = captures(at_orbit, jacobian, radius, eps**0.5)
    unstable = (radius > 1 + eps**0.5) & at_rest(offset, x, image, peak, size, eps**0.75)
    verdict = jnp.where(stable, Verdict.STABLE.value, Verdict.NONE.value)
    verdict = jnp.where(unstable, Verdict.UNSTABLE.value, verdict)
    # A shorter period that rests on the wider tolerance must pass the whole test by itself.
    verdict = jnp.where(~exact & (stable | unstable), Verdict.SHORTER.value, verdict)
    verdict = jnp.where(found, verdict, Verdict.NONE.value)
    blind = some(jnp.isnan(row).any(0) for row in at_orbit) & every(map(jnp.isfinite, image))
    blind |= some(jnp.isinf(row).any(0) for row in at_orbit) & within(
        system.difference(image, x), lengths, eps**0.5
    )
    return {
        "verdict": jnp.where(blind, Verdict.NO_DERIVATIVE.value, verdict).astype(jnp.int32),
        "point": point,
        "error": error,
        "period": period,
        "rate": jnp.log(radius) / signal,
        "doom": doom,
    }
