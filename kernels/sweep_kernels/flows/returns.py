"""Notices when an orbit comes back to where a block began. No section is asked of the user."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.flows.solver import Attempt, Solver, Walker, interpolate
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import dot, largest, zero_of
from sweep_kernels.orbits.scales import SMALL, local_scale, tiny, units

_BETTER = 0.25
"""A later return must be this much closer to win, so that the period stays short."""
_SMALL_AT_STROBE = 0.1
"""A forced state may pass through zero at its strobe, so its size counts for more than `SMALL`."""
_INTERPOLATION = 2e-6
"""The error of a return that is read from the cubic within a step."""
_LANDING = 1e-12
"""The rounding in a return on which a step has landed."""


def weights(system: System, x: Vector, size: Vector) -> Vector:
    """Reciprocal lengths for geometry near `x`. A population is measured by its own value."""
    return tuple(
        1 / (v + SMALL * u) if positive else 1 / u
        for v, u, positive in zip(x, units(size), system.positive, strict=True)
    )


def section(rates: Vector, weight: Vector) -> Vector:
    """The normal of a plane across the flow. Its product with a displacement is a time."""
    top = largest(jnp.abs(f) * w for f, w in zip(rates, weight, strict=True))
    scaled = tuple(f * w / top for f, w in zip(rates, weight, strict=True))
    norm = top * dot(scaled, scaled)
    return tuple(v * w / norm for v, w in zip(scaled, weight, strict=True))


class Return(NamedTuple):
    """The best return so far, and how far each state has strayed. `side` is of the section.

    `passes` counts the crossings of the section up to that return, and `crossings` all of them.
    """

    gap: Array
    lag: Array
    extent: Vector
    side: Array
    passes: Array
    crossings: Array


class Watch:
    """An autonomous orbit returns when it crosses the plane through `origin` the same way again,
    and its `gap` is a share of how far it has been. A forced one is compared at each strobe.
    """

    def __init__(self, solver: Solver, walker: Walker, origin: Vector) -> None:
        self._solver, self._origin, self._start = solver, origin, walker
        if solver.system.forced:
            self._weight = tuple(
                1 / v for v in local_scale(solver.system, origin, walker.size, _SMALL_AT_STROBE)
            )
        else:
            self._weight = weights(solver.system, origin, walker.size)
            self._normal = section(walker.f, self._weight)

    def begin(self) -> Return:
        zero = zero_of(self._origin)
        extent = tuple(map(jnp.zeros_like, self._origin))
        return Return(zero + jnp.inf, zero, extent, zero, zero + 1, zero)

    def see(self, seen: Return, walker: Walker, attempt: Attempt) -> Return:
        """`seen`, if the step is taken."""
        system = self._solver.system
        offset = system.difference(attempt.after, self._origin)
        extent = tuple(jnp.maximum(e, jnp.abs(d)) for e, d in zip(seen.extent, offset, strict=True))
        onward = offset
        if self._solver.resets:
            onward = system.difference(attempt.taken.x, self._origin)
            extent = tuple(jnp.maximum(e, jnp.abs(d)) for e, d in zip(extent, onward, strict=True))
        if system.forced:
            side, back = seen.side, attempt.strobe
            gap, lag = self._length(onward), attempt.taken.turn - self._start.turn
        else:
            side = dot(self._normal, offset)
            back = (seen.side < 0) & (side >= 0)
            share = seen.side / (seen.side - side)
            offset = system.difference(interpolate(walker, attempt, share), self._origin)
            late = dot(self._normal, offset)
            offset = tuple(d - late * f for d, f in zip(offset, self._start.f, strict=True))
            gap = self._length(offset) / (self._length(extent) + tiny(system.dtype))
            lag = walker.t - self._start.t + share * attempt.h - late
            # To jump across the plane is not to return.
            side = dot(self._normal, onward) if self._solver.resets else side
        # No return can win on the solver's noise.
        gap, back = system.pin((gap + noise(self._solver), back))
        wins = back & (gap < _BETTER * seen.gap)
        gap, lag = jnp.where(wins, gap, seen.gap), jnp.where(wins, lag, seen.lag)
        if system.forced:
            return seen._replace(gap=gap, lag=lag, extent=extent)
        crossings = seen.crossings + back
        return Return(gap, lag, extent, side, jnp.where(wins, crossings, seen.passes), crossings)

    def _length(self, vector: Vector) -> Array:
        return largest(jnp.abs(v) * w for v, w in zip(vector, self._weight, strict=True))


def noise(solver: Solver) -> float:
    """The gap below which returns cannot be told apart."""
    return max(10 * solver.rtol, _LANDING if solver.system.forced else _INTERPOLATION)
