"""The largest Lyapunov exponent, and with it chaos told from quasiperiodicity.

An aperiodic orbit is measured beyond `t_max`, which also shows whether its chaos lasts.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import PLAIN, select
from sweep_kernels.maps.seasons import iterate, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import every, zero_of
from sweep_kernels.orbits.dynamics import Dynamics, Stretch
from sweep_kernels.orbits.features import first_tangent
from sweep_kernels.orbits.scales import units
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Doubt, Fate
from sweep_kernels.tile.queue import apply
from sweep_kernels.tile.starts import starts

_SKIPPED, _PARTS = 2, 8
"""The run is cut into equal parts. The scatter among those that count gives the standard error."""
_STANDARD_ERRORS = 3
_BEYOND_SHEAR = 12
"""The logarithm of a growth that shear, which stretches in proportion to time, cannot give."""
_NEUTRAL = -1, 2.5
"""What a quasiperiodic orbit's weighted exponent may amount to over the time measured. Shear gives
1.4."""
_LAST_PARTS, _CALM = 2, 2.5
"""If the logarithm of the growth over the last parts is below this, chaos may have ended."""
_AHEAD, _MOST_AHEAD = 8, 2**14
"""A map's plain steps are cheap. So chaos is first given so many times `t_max` in which to end,
up to so many steps."""


class Exponents(NamedTuple):
    """What the measurement shows of each cell.

    Attributes:
        neutral: the exponent is that of a quasiperiodic orbit.
        calm: it was aperiodic, but has stopped stretching tangents on its way to the state `end`.
        lost: it was aperiodic, but has died or diverged.
        failed: differentiation gave NaN.
    """

    exponent: Array
    status: Array
    neutral: Array
    calm: Array
    end: Vector
    lost: Array
    failed: Array


class _Sums(NamedTuple):
    """Over the `count` parts so far. `mean` and `scatter` are those of the parts' own rates.

    `last` is the logarithm of the growth over the `_LAST_PARTS`.
    """

    count: Array  # type: ignore[assignment]
    time: Array
    mean: Array
    scatter: Array
    weighted: Array
    weight: Array
    last: Array


def exponents(dynamics: Dynamics, cells: Cells, fate: Fate) -> tuple[Exponents, Array, Array]:
    """The exponents, whether any `failed`, and whether any cell is `calm` or `lost`.

    A verified cycle has its exponent from its multipliers. An aperiodic or extinct orbit goes on
    with a tangent from where it was left, and any other is run again with one.
    """
    extinct = fate.has(Status.EXTINCT)
    on_cycle = (fate.period > 0) & ~extinct
    measured = cells.chosen & ~on_cycle & ~fate.has(Status.DIVERGED, Status.INVALID)
    aperiodic = measured & fate.has(Status.APERIODIC)
    x = select(extinct | aperiodic, fate.state, starts(dynamics, cells))
    given = x, cells.p, fate.size, extinct, aperiodic & ~fate.regular
    sums, end = apply(dynamics.loop, measured, lambda *lanes: _measure(dynamics, *lanes), *given)

    plain, weighted = sums.mean, sums.weighted / sums.weight
    error = jnp.sqrt(sums.scatter / (sums.count * (sums.count - 1)))
    chaotic = (plain > _STANDARD_ERRORS * error) & (plain * sums.time > _BEYOND_SHEAR)
    neutral = (weighted * sums.time > _NEUTRAL[0]) & (weighted * sums.time < _NEUTRAL[1])
    regular, lost = neutral & fate.regular, aperiodic & (sums.count < _PARTS)
    status = jnp.where(aperiodic & chaotic, Status.CHAOTIC.value, fate.status)
    status = jnp.where(aperiodic & regular, Status.QUASIPERIODIC.value, status)
    exponent = jnp.where(chaotic | dynamics.system.noisy, plain, weighted)
    exponent /= dynamics.system.tick(cells.p)
    exponent = jnp.where(measured, exponent, jnp.where(on_cycle, fate.rate, jnp.nan))
    calm = aperiodic & ~regular & ~lost & (sums.last < _CALM)
    failed = measured & jnp.isnan(plain)
    found = Exponents(exponent, status, neutral, calm, end, lost, failed)
    return found, failed.any(), (calm | lost).any()


def reviewed(_: Dynamics, fate: Fate, found: Exponents, later: Fate) -> tuple[Fate, Array]:
    """The fates, given the `later` ones of the calm cells, and the cells that were in a transient.

    Those are `undecided`, unless the transient ends on another aperiodic set.
    """
    ended = found.lost | (found.calm & ~later.has(Status.APERIODIC, Status.UNDECIDED))
    # Where rounding has caught a chaotic orbit, the equations have not ended it.
    rounded = later.has(Status.UNDECIDED) & (later.doubt == Doubt.ROUNDING.value)
    resumed = later.has(Status.APERIODIC) & ~later.regular & (later.period == 0)
    status = jnp.where(found.calm & ~resumed & ~rounded, Status.APERIODIC.value, found.status)
    on_curve = found.calm & (found.neutral | fate.regular) & later.regular
    status = jnp.where(on_curve, Status.QUASIPERIODIC.value, status)
    status = jnp.where(ended, Status.UNDECIDED.value, status)
    doubt = jnp.where(ended, Doubt.CONVERGING.value, fate.doubt)
    return fate._replace(status=status, doubt=doubt), ended


def _measure(
    dynamics: Dynamics, x: Vector, p: Vector, size: Vector, extinct: Array, irregular: Array
) -> tuple[_Sums, Vector]:
    zero = zero_of(x)
    t_max = dynamics.limits.t_max.astype(zero.dtype)
    span = t_max / (_SKIPPED + _PARTS)
    if dynamics.in_step:
        ahead = jnp.where(irregular, jnp.minimum(_AHEAD * t_max, _MOST_AHEAD), 0)
        x = _later(dynamics, x, p, ahead)

    def onward(k: Array, carry: tuple[Stretch, _Sums, Array]) -> tuple[Stretch, _Sums, Array]:
        last, sums, valid = carry
        length, part = jnp.where(k < 0, _SKIPPED * span, span), k.astype(zero.dtype)
        now = dynamics.grow(
            last.x, p, size, x, last.growth.tangent, last.clock, length, part, _PARTS
        )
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
            jnp.where(k < _PARTS - _LAST_PARTS, 0, sums.last + now.growth.stretch),
        )
        return now, select(valid & (k >= 0), more, sums), valid

    start = Stretch.begin(dynamics.system, x, first_tangent(units(size)))
    last, sums, _ = lax.fori_loop(-1, _PARTS, onward, (start, _Sums(*(zero,) * 7), zero == 0))
    # Rounding can put a chaotic orbit on a repelling fixed point, whose exponent is not its own.
    still = every(lo == hi for lo, hi in zip(last.growth.lo, last.growth.hi, strict=True))
    return sums._replace(last=jnp.where(still, 0, sums.last)), last.x


def _later(dynamics: Dynamics, x: Vector, p: Vector, span: Array) -> Vector:
    """A map's state after a span that is one number, or 0, in all lanes."""
    system, p = dynamics.system, dynamics.system.prepared(p)
    steps = whole(span.max(), dynamics.pace(x, p))
    after = iterate(dynamics.loop, steps, lambda k, v: system.step(v, p, k), x, PLAIN)
    return select(span > 0, after, x)
