"""The measurements by which a supposed aperiodic attractor is tried."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import parted, stacked, zero_of
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.features import Averaging, first_tangent
from sweep_kernels.orbits.scales import units
from sweep_kernels.orbits.ties import tied
from sweep_kernels.tile.lanes import Cells
from sweep_kernels.tile.queue import apply


class Extent(NamedTuple):
    """See `orbits.features.Outline` and `Moments.averages`. `end` is the last state."""

    lo: Vector
    hi: Vector
    tip: Vector
    averages: Vector
    end: Vector


class Across(NamedTuple):
    """The logarithm of a tangent's growth, and the state at the end."""

    growth: Array
    end: Vector


def outline(
    dynamics: Dynamics, cells: Cells, unit: Vector, span: Array, paces: Array, loops: Array
) -> Extent:
    """What each orbit does over its own `span` of time and so many `paces` more.

    A pace is a forced map's period, and otherwise the unit of time. See `Dynamics.outline`.
    """

    def kernel(x: Vector, p: Vector, unit: Vector, span: Array, paces: Array, n: Array) -> Extent:
        span += paces * dynamics.pace(x, p)
        seen, end = dynamics.outline(x, p, Averaging(unit), span, n)
        assert seen.moments
        return Extent(seen.lo, seen.hi, seen.tip, seen.moments.averages(), end)

    given = dynamics.system.wrapped(cells.x), cells.p, unit, span, paces, loops
    return apply(dynamics.loop, cells.chosen, kernel, *given, cost=span + paces)


def contraction(dynamics: Dynamics, cells: Cells, span: Array) -> Array:
    """The logarithm of the factor by which volumes change over `span`."""
    return apply(
        dynamics.loop, cells.chosen, lambda x, p: dynamics.contraction(x, p, span), *cells[:2]
    )


def transverse(
    dynamics: Dynamics, cells: Cells, size: Vector, links: Vector, span: Array, stretches: Array
) -> Across:
    """How much tangents across a line or plane of `orbits.ties` grow, and where the orbits end.

    `stretches` holds how many spans pass uncounted, and how many there are in all.
    """

    def kernel(x: Vector, p: Vector, size: Vector, links: Vector) -> Across:
        def onward(k: Array, carry: tuple[Array, Vector, Vector]) -> tuple[Array, Vector, Vector]:
            growth, state, tangent = carry
            after = dynamics.grow(state, p, size, x, tangent, 0 * growth, span)
            # The length that is lost here counts in the next stretch.
            whole = stacked(after.growth.tangent)
            across = whole - tied(whole, stacked(links))
            fresh = stacked(first_tangent(units(size)))
            across = jnp.where((across == 0).all(0), fresh, across)
            growth += jnp.where(k < stretches[0], 0, after.growth.stretch)
            return growth, after.x, parted(across, dynamics.system.lengths)

        begin = zero_of(x), x, first_tangent(units(size))
        return Across(*dynamics.loop.times(stretches[1], onward, begin)[:2])

    return apply(dynamics.loop, cells.chosen, kernel, cells.x, cells.p, size, links)
