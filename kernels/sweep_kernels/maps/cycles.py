"""Turn a close return into a verified cycle, or reject it."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Fields, Loop, select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.newton import at_rest, captures, corrected, doom, within
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix, every, largest, some
from sweep_kernels.scales import SMALL, grown, magnitude, units, yardstick
from sweep_kernels.verdicts import Verdict

_FURTHEST = 0.1
_EXACT = 5e-14


class _Lap(NamedTuple):
    """`leverage` has a row per state: the most that a unit change in it has moved the orbit."""

    state: Vector
    jacobian: Matrix
    peak: Vector
    leverage: Array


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
    unit, weights = linalg.identity(x), tuple(1 / u for u in units(size))

    def revolve(point: Vector) -> _Lap:
        def step(k: Array, lap: _Lap) -> _Lap:
            moved = linalg.push(lambda v: system.step(v, p), lap.state, lap.jacobian)
            rows = (jnp.abs(row) * w for row, w in zip(lap.jacobian, weights, strict=True))
            leverage = functools.reduce(linalg.greater, rows, lap.leverage)
            return select(
                k < signal, _Lap(*moved, grown(system, lap.peak, lap.state), leverage), lap
            )

        begin = _Lap(point, unit, magnitude(system, point), jnp.stack(weights))
        return loop(longest, step, begin, heavy=True)

    def newton(k: Array, carry: tuple) -> tuple:
        point, first, _ = carry
        image, jacobian, *scales = revolve(point)
        residual = system.difference(image, point)
        correction = linalg.times(linalg.inverse(linalg.minus(unit, jacobian)), residual)
        first = select(k == 0, (image, jacobian), first)
        return corrected(system, point, correction), first, (correction, jacobian, *scales)

    point, (image, at_orbit), (correction, jacobian, peak, leverage) = lax.fori_loop(
        0, iterations.astype(jnp.int32), newton, (x, (x, unit), (x, unit, x, jnp.stack(x)))
    )

    def here(lengths: Vector) -> Vector:
        """Lengths for the cycle as a whole, shrunk to hold at `point`, which may be in a trough."""
        parts = zip(lengths, weights, leverage, magnitude(system, point), strict=True)
        return system.pin(tuple(jnp.clip(own, n * (w / lever), n) for n, w, lever, own in parts))

    local_peak, local_size = here(peak), here(size)
    lengths = yardstick(system, local_peak, local_size)
    offset = system.difference(x, point)
    found = within(correction, lengths, eps**0.5) & within(offset, local_size, _FURTHEST)
    radius = linalg.spectral_radius(jacobian)
    gain = 1 / jnp.clip(jnp.abs(1 - radius), eps**0.5, 1)
    error, local_error = (
        tuple(gain * (eps ** (2 / 3) * m + 16 * eps * s) for m, s in zip(*scales, strict=True))
        for scales in ((peak, size), (local_peak, local_size))
    )
    share = 4 * largest(jnp.abs(d) / s for d, s in zip(offset, lengths, strict=True))
    slack = tuple(share * (m + SMALL * s) for m, s in zip(peak, size, strict=True))

    def inspect(k: Array, carry: tuple[Vector, Array, Array, Array]) -> tuple:
        state, period, exact, worst = carry
        gap = system.difference(state, point)
        closes = (k > 0) & (k < period) & within(gap, local_error)
        exact = jnp.where(closes, within(gap, local_peak, _EXACT), exact)
        worst = jnp.maximum(worst, doom(system, state, p, times, slack) * (k < signal))
        return system.step(state, p), jnp.where(closes, k, period), exact, worst

    begin = point, signal, jnp.ones_like(found), jnp.zeros_like(signal)
    _, period, exact, worst = loop(longest, inspect, begin, heavy=True)
    noise, floor = (tuple(eps**0.75 * v for v in scale) for scale in (local_peak, local_size))
    stable = captures(at_orbit, jacobian, radius, eps**0.5)
    unstable = (radius > 1 + eps**0.5) & at_rest(system, x, image, point, noise, floor)
    # A population that underflowed is still there, and would regrow.
    for i in (i for i, on in enumerate(system.positive) if on):
        unstable &= (x[i] > 0) | (size[i] == 0) | (jnp.abs(jacobian[i][i]) <= 1)
    if system.dtype == "float32":
        # With so few numbers to visit, chaos soon falls into a cycle that rounding has made.
        unstable &= period <= 2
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
