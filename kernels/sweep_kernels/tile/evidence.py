"""Whether an orbit that no cycle has claimed by `t_max` is aperiodic.

Finding no cycle is not enough. The orbit is followed over two more windows. It must keep to the
same region in both, and either stretch tangents in both or have stopped drifting.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import every, some
from sweep_kernels.orbits.dynamics import Dynamics, Signal, Stretch
from sweep_kernels.orbits.features import Growth, first_tangent
from sweep_kernels.orbits.scales import FADED, SMALL, units
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Doubt, Lane, Task

_STRETCHED = 2.5
"""The logarithm of the growth, in each window, that shear cannot give twice in a row."""
_NEUTRAL = 0.25
"""The most that a regular orbit's weighted exponent may amount to since the start. However slowly
an orbit nears a cycle, tangents shrink at least as the root of time does, which gives 0.5."""
_SHEARED, _SLOWING = 0.7, 0.75
"""Where neighbouring orbits turn at other rates, tangents grow in proportion to time. That gives
an exponent of 0.46 over the second window, and 0.54 of the first one's. These leave a margin."""
_DRIFT = 3e-4
"""How far two weighted averages of a settled orbit differ. One that still spirals drifts more."""
_BEAT = 0.3
"""A greater difference is not put down to a beat between two frequencies."""
_CREEPING, _CREEPING_LAG = 1e-6, 64
"""A map's orbit that creeps by less than this in each step, round a cycle of up to so many, may be
at a bifurcation. About one invariant loop in a thousand is so nearly locked."""
_RESIZED = 4.0
"""Two windows on one attractor span ranges within this factor of each other."""
_NEAR_CYCLE = 2e-4
"""A return this close at `t_max` is tried as a cycle, even if tangents grow."""
_LINGERING = 1e-2
"""After a return this close, growing tangents may only mean that the orbit leaves a saddle."""


def observe(dynamics: Dynamics, lane: Lane, level: Array, window: Array) -> Lane:
    """Follow a lane over two windows, and say what it needs next."""
    system, seen, fate = dynamics.system, lane.evidence, lane.fate
    is_first = level == 0
    tangent = select(is_first, first_tangent(units(fate.size)), seen.tangent)
    first, second = _two_windows(dynamics, lane, tangent, window)
    a, b = first.growth, second.growth
    alive = ~(first.died | second.died) & every(map(jnp.isfinite, second.x))
    steady = alive & _same_region(system, a, b, fate.size)
    chaotic = steady & (a.stretch > _STRETCHED) & (b.stretch > _STRETCHED)
    # A first window is too short to trust an average.
    regular = steady & _stationary(a, b, second.elapsed, dynamics.limits.t_max) & ~is_first

    # The run has just looked for a return, so at first a chaotic lane needs no search.
    plain = is_first & chaotic & ~(seen.gap < _NEAR_CYCLE)
    task = jnp.where(chaotic, Task.SEARCH_BRIEFLY.value, Task.SEARCH.value)
    task = jnp.where(is_first, Task.RETRY.value, jnp.where(alive, task, Task.NONE.value))
    lingering = jnp.where(is_first, ~chaotic & (seen.gap < _LINGERING), seen.lingering)
    return lane._replace(
        task=jnp.where(plain, Task.NONE.value, task),
        evidence=seen._replace(
            # A state of NaN ends the look, after the retries.
            x=tuple(jnp.where(alive, v, jnp.nan) for v in second.x),
            tangent=b.tangent,
            scale=_faded(system, b, fate.size),
            settled=regular | (chaotic & (~lingering | (level > 1))),
            lingering=lingering,
            beating=steady & (jnp.abs(b.stretch) < _STRETCHED) & _drifts_less(a, b, _BEAT),
        ),
        fate=fate._replace(
            status=jnp.where(plain, Status.APERIODIC.value, fate.status),
            regular=regular,
            no_derivative=fate.no_derivative | (alive & jnp.isnan(a.stretch + b.stretch)),
        ),
    )


def conclude(dynamics: Dynamics, lane: Lane, stage: Any) -> Lane:
    """After a retry or a search that found no cycle: label the lane, drop it, or let it go on."""
    motion = lane.motion
    searched, recurs = stage.task != Task.RETRY.value, dynamics.recurs(motion)
    neutral = ~searched & recurs & (motion.signal == Signal.ARRIVED.value)
    settled = searched & lane.evidence.settled & ~recurs
    if dynamics.in_step:
        # A map's return carries no error of a solver, so even a very close one shows motion.
        neutral &= motion.closest < dynamics.system.eps**0.7
        lag = motion.lag / dynamics.pace(motion.x, lane.p)
        settled &= ~(
            lane.fate.regular & (lag <= _CREEPING_LAG) & (motion.closest < _CREEPING * lag)
        )
    task = jnp.where(searched, Task.OBSERVE.value, stage.then)
    lost = (task == Task.OBSERVE.value) & some(map(jnp.isnan, lane.evidence.x))
    done = settled | lost | (searched & recurs & (stage.level > 1))
    done |= searched & jnp.logical_not(
        dynamics.persists(motion, stage.level, lane.evidence.beating)
    )
    return lane._replace(
        task=jnp.where(done, Task.NONE.value, task),
        fate=lane.fate._replace(
            status=jnp.where(settled, Status.APERIODIC.value, lane.fate.status),
            regular=lane.fate.regular & settled,
            doubt=jnp.where(neutral, Doubt.NOT_ATTRACTING.value, lane.fate.doubt),
        ),
    )


def _two_windows(
    dynamics: Dynamics, lane: Lane, tangent: Vector, window: Array
) -> tuple[Stretch, Stretch]:
    origin = lane.evidence.x
    window = window * dynamics.pace(origin, lane.p)

    def onward(_: Array, pair: tuple[Stretch, Stretch]) -> tuple[Stretch, Stretch]:
        last = pair[1]
        return last, dynamics.grow(
            last.x, lane.p, lane.fate.size, origin, last.growth.tangent, last.clock, window
        )

    before = Stretch.begin(dynamics.system, origin, tangent)
    return jax.lax.fori_loop(0, 2, onward, (before, before))


def _per_feature(system: System, values: Vector) -> Vector:
    """Values of the states, laid out as `features.smooth` is."""
    return tuple(
        v for v, angle in zip(values, system.angles, strict=True) for _ in range(1 + angle)
    )


def _same_region(system: System, a: Growth, b: Growth, size: Vector) -> Array:
    """Whether two windows cover about the same range of every variable, and move at all."""
    same, moves = [], []
    for lo, hi, lo_, hi_, unit in zip(
        a.lo, a.hi, b.lo, b.hi, _per_feature(system, size), strict=True
    ):
        before, after = hi - lo, hi_ - lo_
        noise = system.eps**0.75 * jnp.maximum(jnp.maximum(hi, hi_), -jnp.minimum(lo, lo_))
        overlap = jnp.minimum(hi, hi_) - jnp.maximum(lo, lo_) >= -noise
        alike = (after <= _RESIZED * before + noise) & (before <= _RESIZED * after + noise)
        same.append((overlap & alike) | ((after <= before) & (before <= FADED * unit)))
        moves.append(alike & (after > noise))
    return every(same) & some(moves)


def _stationary(a: Growth, b: Growth, elapsed: Array, t_max: Array) -> Array:
    """Whether the weighted averages show no drift, and no change of a tangent but by shear."""
    first, second = (g.weighted_stretch / g.weight * elapsed for g in (a, b))
    flat = _NEUTRAL * elapsed / (t_max + 2 * elapsed)
    neutral = (second > -flat) & (second < jnp.clip(_SLOWING * first, flat, _SHEARED))
    return neutral & _drifts_less(a, b, _DRIFT)


def _drifts_less(a: Growth, b: Growth, share: float) -> Array:
    before, after = a.weighted_spread / a.weight, b.weighted_spread / b.weight
    return jnp.abs(before - after) < share * after


def _faded(system: System, growth: Growth, size: Vector) -> Vector:
    """`size` for the states that stayed far below it, and 0 for the others."""
    scales, row = [], 0
    for s, angle in zip(size, system.angles, strict=True):
        peak = jnp.maximum(growth.hi[row], -growth.lo[row])
        scales.append(s if angle else jnp.where(peak < SMALL * s, s, 0))
        row += 1 + angle
    return tuple(scales)
