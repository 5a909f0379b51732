"""All Lyapunov exponents: from the multipliers of a verified cycle, or else along the run."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.flows.dynamics import Flows
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics import eigen, linalg
from sweep_kernels.numerics.linalg import Matrix
from sweep_kernels.numerics.sums import Sum
from sweep_kernels.numerics.vectors import across, every, stacked, zero_of
from sweep_kernels.orbits import frames
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.features import window
from sweep_kernels.orbits.scales import units
from sweep_kernels.orbits.walks import Step, Walker
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.queue import apply
from sweep_kernels.tile.reruns import Rerun, lap, rerun, walks_of

_SKIPPED = 0.2
"""The share of the run in which the orbit and its tangents settle, as for the largest exponent."""
_BEYOND_SHEAR = 12
"""The logarithm of a growth that shear, which stretches in proportion to time, cannot give."""
_NEUTRAL = 2
"""The most that a zero exponent's weighted average may amount to over the time measured."""


class Spectrum(NamedTuple):
    """`failed`: automatic differentiation gave NaN."""

    exponents: Array
    dimension: Array
    failed: Array


class _Lap(NamedTuple):
    """The product of the steps' triangular factors is `r` exp(`scale`).

    `lost` is the time for which each tangent was.
    """

    frame: Matrix
    logs: Sum
    lost: Array
    r: Array
    scale: Sum


class _Run(NamedTuple):
    """The `weighted` sums are those of `orbits.features.Growth`."""

    frame: Matrix
    logs: Sum
    lost: Sum
    time: Sum
    weighted: Sum
    weight: Sum
    dead: Array


def spectra(dynamics: Dynamics, cells: Cells, fate: Fate) -> tuple[Spectrum, Array]:
    """The spectra, and whether any has `failed`. NaN for a cell that diverged or is invalid."""
    system, run = dynamics.system, rerun(dynamics, cells, fate)
    nothing, cycles = zero_of(run.x) + jnp.nan, run.chosen & run.on_cycle
    found = Spectrum(stacked(run.x) + nothing, nothing, jnp.zeros_like(cycles))

    def filled(chosen: Array, kernel: Callable[..., Spectrum], cost: Array | None) -> Spectrum:
        given = functools.partial(kernel, dynamics), run, cells.p, fate
        return select(chosen, apply(dynamics.loop, chosen, *given, cost=cost), found)

    found = filled(run.chosen & ~run.on_cycle, _along_run, None)
    if isinstance(dynamics, Flows) and not system.forced:
        found = filled(cycles & (fate.duration == 0), _at_equilibrium, None)
        cycles &= fate.duration > 0
    if system.forced or not system.reads_time:
        found = filled(cycles, _round_cycle, fate.duration)
    return found, found.failed.any()


def _spectrum(exponents: Array, x: Vector, zero: Array | float = 0) -> Spectrum:
    """The orbit ended at `x`. Exponents within `zero` of 0 count as 0 toward the dimension."""
    arrived = every(map(jnp.isfinite, x))
    exponents = frames.descending(jnp.where(arrived, exponents, jnp.nan))
    dimension = frames.kaplan_yorke(jnp.where(jnp.abs(exponents) < zero, 0, exponents))
    return Spectrum(exponents, dimension, arrived & jnp.isnan(dimension))


def _at_equilibrium(dynamics: Dynamics, run: Rerun, p: Vector, fate: Fate) -> Spectrum:
    system, x, unit = dynamics.system, run.x, stacked(units(fate.size))
    p, zero = system.prepared(p), zero_of(x)
    _, jacobian = linalg.push(lambda v: system.equations(zero, v, p), x, linalg.identity(x))
    return _spectrum(eigen.eigenvalues(linalg.dense(jacobian) * unit / unit[:, None]).real, x)


def _round_cycle(dynamics: Dynamics, run: Rerun, p: Vector, fate: Fate) -> Spectrum:
    system, walks, unit = dynamics.system, walks_of(dynamics), units(fate.size)
    p, zeros = system.prepared(p), jnp.zeros_like(stacked(unit))
    start, end = (
        walks.begin(run.x, p, run.size),
        lap(dynamics, run.x, p, fate.period, fate.duration),
    )

    def note(seen: _Lap, step: Step) -> _Lap:
        frame, r, logs, lost = frames.stretching(system, step, unit)
        r = system.pin(linalg.product(r, seen.r))
        size = across(jnp.maximum, across(jnp.maximum, jnp.abs(r)))
        size = system.pin(jnp.where(size > 0, size, 1))
        scale = seen.scale.plus(system.elementary("log")(size))
        return _Lap(frame, seen.logs.plus(logs), seen.lost + lost * step.length, r / size, scale)

    def revolve(_: Array, carry: tuple[Matrix, _Lap, Vector]) -> tuple[Matrix, _Lap, Vector]:
        frame = carry[1].frame
        walker, seen = walks.walk(start, p, end, blank._replace(frame=frame), note, _frame)
        return frame, seen, walker.x

    eye, first = linalg.dense(linalg.identity(unit)), frames.first_frame(unit)
    blank = _Lap(first, Sum.like(zeros), zeros, eye, Sum.like(zeros[0]))
    before, seen, x = dynamics.loop.times(jnp.int32(frames.LAPS), revolve, (first, blank, run.x))
    old, new = (linalg.dense(frame) / stacked(unit)[:, None] for frame in (before, seen.frame))
    time = end.astype(zeros.dtype)
    logs = jnp.where(2 * seen.lost > time, -jnp.inf, seen.logs.value)
    overlap = linalg.product(old.swapaxes(0, 1), new)
    exponents = frames.log_multipliers(overlap, seen.r, seen.scale.value, logs) / time
    if isinstance(dynamics, Flows) and not system.forced:
        # The exponent along the cycle.
        size = jnp.abs(exponents)
        exponents = jnp.where(size == across(jnp.minimum, size), 0, exponents)
    return _spectrum(exponents, x)


def _along_run(dynamics: Dynamics, run: Rerun, p: Vector, fate: Fate) -> Spectrum:
    system, walks, unit = dynamics.system, walks_of(dynamics), units(fate.size)
    p, zeros = system.prepared(p), jnp.zeros_like(stacked(unit))
    t_max = dynamics.limits.t_max.astype(zeros.dtype)
    since = walks.whole(_SKIPPED * t_max, run.x, p)
    end = jnp.maximum(walks.whole(t_max, run.x, p), 2 * since)
    first, pace = since.astype(zeros.dtype), 1 / (end - since).astype(zeros.dtype)

    def note(seen: _Run, step: Step) -> _Run:
        frame, _, logs, lost = frames.stretching(system, step, unit)
        weight = system.pin(window((step.middle - first) * pace))
        # This second run of a chaotic transient may die where the first did not.
        dead = jnp.where(system.rules(step.x, p)[0] & ~run.extinct, 1, seen.dead)
        more = _Run(
            frame,
            seen.logs.plus(logs),
            seen.lost.plus(lost * step.length),
            seen.time.plus(step.length),
            seen.weighted.plus(weight * logs),
            seen.weight.plus(weight * step.length),
            dead,
        )
        return select(dead > 0, seen._replace(frame=frame, dead=dead), more)

    def onward(k: Array, carry: tuple[Walker, _Run]) -> tuple[Walker, _Run]:
        begin = blank._replace(frame=carry[1].frame, dead=carry[1].dead)
        return walks.walk(carry[0], p, jnp.where(k == 0, since, end), begin, note, _frame)

    each, one = Sum.like(zeros), Sum.like(zeros[0])
    blank = _Run(frames.first_frame(unit), each, each, one, each, one, zeros[0])
    begin = walks.begin(run.x, p, run.size), blank
    walker, seen = dynamics.loop.times(jnp.int32(2), onward, begin)
    logs, time = seen.logs.value, seen.time.value
    chaotic = (across(jnp.maximum, logs) > _BEYOND_SHEAR) & ~fate.regular
    exponents = jnp.where(
        chaotic | system.noisy, logs / time, seen.weighted.value / seen.weight.value
    )
    exponents = jnp.where((2 * seen.lost.value > time) | (logs == -jnp.inf), -jnp.inf, exponents)
    x, tick = tuple(jnp.where(time > 0, v, jnp.nan) for v in walker.x), system.tick(p)
    return _spectrum(exponents / tick, x, _NEUTRAL / (time * tick))


def _frame(seen: _Lap | _Run) -> Matrix:
    return seen.frame
