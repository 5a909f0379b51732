"""Turn a close return into a verified cycle, or reject it."""

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels import linalg
from sweep_kernels.linalg import Matrix, every, largest, some
from sweep_kernels.loops import Fields, Loop, select
from sweep_kernels.newton import at_rest, captures, corrected, doom, within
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

    It gives the verdict, a `point` on the cycle with its `error`, the minimal `period`, the
    exponent `rate`, and the worst `doom` along the cycle.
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
    share = 4 * largest(jnp.abs(d) / s for d, s in zip(offset, lengths, strict=True))
    slack = tuple(share * s for s in lengths)

    def inspect(k: Array, carry: tuple[Vector, Array, Array, Array]) -> tuple:
        state, period, exact, worst = carry
        gap = system.difference(state, point)
        closes = (k > 0) & (k < period) & within(gap, error)
        exact = jnp.where(closes, within(gap, peak, 256 * eps), exact)
        worst = jnp.maximum(worst, doom(system, state, p, times, slack) * (k < signal))
        return system.step(state, p), jnp.where(closes, k, period), exact, worst

    begin = point, signal, jnp.ones_like(found), jnp.zeros_like(signal)
    _, period, exact, worst = loop(longest, inspect, begin, heavy=True)
    noise, floor = (tuple(eps**0.75 * v for v in scale) for scale in (peak, size))
    stable = captures(at_orbit, jacobian, radius, eps**0.5)
    unstable = (radius > 1 + eps**0.5) & at_rest(system, x, image, point, noise, floor)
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
        "doom": worst,
    }
