"""The largest Lyapunov exponent, and with it chaos told from quasiperiodicity."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import every, zero_of
from sweep_kernels.orbits.dynamics import Dynamics, Stretch
from sweep_kernels.orbits.features import first_tangent
from sweep_kernels.orbits.scales import units
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.queue import apply

_SKIPPED, _PARTS = 2, 8
"""The run is cut into equal parts. The scatter among those that count gives the standard error."""
_STANDARD_ERRORS = 3
_BEYOND_SHEAR = 12
"""The logarithm of a growth that shear, which stretches in proportion to time, cannot give."""
_NEUTRAL = 1
"""The most that a quasiperiodic orbit's weighted exponent may amount to over the time measured."""


class Exponents(NamedTuple):
    exponent: Array
    status: Array


class _Sums(NamedTuple):
    """Over the `count` parts so far. `mean` and `scatter` are those of the parts' own rates."""

    count: Array  # type: ignore[assignment]
    time: Array
    mean: Array
    scatter: Array
    weighted: Array
    weight: Array


def exponents(dynamics: Dynamics, cells: Cells, fate: Fate) -> tuple[Exponents, Array, Array]:
    """The exponents, the cells in which differentiation failed, and whether there are any.

    A verified cycle has its exponent from its multipliers. Any other orbit is run again with a
    tangent. An extinct one is measured from where it died.
    """
    extinct = fate.has(Status.EXTINCT)
    on_cycle = (fate.period > 0) & ~extinct
    measured = cells.chosen & ~on_cycle & ~fate.has(Status.DIVERGED, Status.INVALID)
    x = select(extinct, fate.state, dynamics.system.wrapped(cells.x))
    given = x, cells.p, fate.size, extinct
    sums = apply(dynamics.loop, measured, lambda *lanes: _measure(dynamics, *lanes), *given)

    plain, weighted = sums.mean, sums.weighted / sums.weight
    error = jnp.sqrt(sums.scatter / (sums.count * (sums.count - 1)))
    chaotic = (plain > _STANDARD_ERRORS * error) & (plain * sums.time > _BEYOND_SHEAR)
    chaotic &= ~fate.regular
    neutral = fate.regular & (jnp.abs(weighted) * sums.time < _NEUTRAL)
    aperiodic = measured & fate.has(Status.APERIODIC)
    status = jnp.where(aperiodic & chaotic, Status.CHAOTIC.value, fate.status)
    status = jnp.where(aperiodic & neutral, Status.QUASIPERIODIC.value, status)
    exponent = jnp.where(chaotic, plain, weighted)
    exponent = jnp.where(measured, exponent, jnp.where(on_cycle, fate.rate, jnp.nan))
    failed = measured & jnp.isnan(plain)
    return Exponents(exponent, status), failed, failed.any()


def _measure(dynamics: Dynamics, x: Vector, p: Vector, size: Vector, extinct: Array) -> _Sums:
    zero = zero_of(x)
    span = dynamics.limits.t_max.astype(zero.dtype) / (_SKIPPED + _PARTS)

    def onward(k: Array, carry: tuple[Stretch, _Sums, Array]) -> tuple[Stretch, _Sums, Array]:
        last, sums, valid = carry
        length, part = jnp.where(k < 0, _SKIPPED * span, span), k.astype(zero.dtype)
        now = dynamics.grow(
            last.x, p, size, x, last.growth.tangent, last.clock, length, part, _PARTS
        )
        # This second run of a chaotic transient may die where the first did not.
        valid &= (k < 0) | ((extinct | ~now.died) & every(map(jnp.isfinite, now.x)))
        rate, count = now.growth.stretch / now.elapsed, sums.count + 1
        mean = sums.mean + (rate - sums.mean) / count
        more = _Sums(
            count,
            sums.time + now.elapsed,
            mean,
            sums.scatter + (rate - sums.mean) * (rate - mean),
            sums.weighted + now.growth.weighted_stretch,
            sums.weight + now.growth.weight,
        )
        return now, select(valid & (k >= 0), more, sums), valid

    start = Stretch.begin(dynamics.system, x, first_tangent(units(size)))
    return lax.fori_loop(-1, _PARTS, onward, (start, _Sums(*(zero,) * 6), zero == 0))[1]
