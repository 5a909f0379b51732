"""Chaos near a line or plane of symmetry, which may attract only on average.

The basin of such an attractor is riddled: however near an orbit is, a burst may yet carry it off.
Only the orbit itself can tell. So it goes on, until rounding has put it on the plane for good or a
cycle has caught it.
"""

import functools

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics.vectors import greater, parted, stacked, zero_of
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.ties import freedom, tied, ties
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Cells, Doubt, Fate
from sweep_kernels.tile.queue import apply

_NEAR, _STILL_NEAR = 0.05, 0.002
"""The shares of its width within which a state is near another: at `t_max`, and in later runs.

An orbit that is on its way to the plane spends most of its time far nearer than chance would be.
"""
_FURTHER_RUNS = 2
"""The further runs that an orbit gets once it was near, since a burst may come back."""


def land(
    dynamics: Dynamics, cells: Cells, fate: Fate, later: Fate, runs_left: Array
) -> tuple[Fate, Array, Array, Array]:
    """Take account of a `later` run of the chosen cells. The first is the run to `t_max`.

    Returns the fates, the cells that must run again, their runs left, and whether there are any.
    """

    aperiodic = cells.chosen & fate.has(Status.APERIODIC) & (fate.period == 0)
    kernel = functools.partial(_near_a_plane, dynamics.system)
    near = apply(dynamics.loop, aperiodic, kernel, later.state, later.recent, cells.p, runs_left)

    def update() -> tuple[Fate, Array, Array, Array]:
        caught = aperiodic & (later.period > 0) & ~later.has(Status.EXTINCT, Status.UNSTABLE)
        lost = aperiodic & later.has(Status.EXTINCT, Status.DIVERGED, Status.INVALID)
        roams = aperiodic & ~caught & ~lost
        landed = roams & (freedom(stacked(later.state)) < freedom(stacked(fate.state)))
        # An orbit that is undecided has left the chaos, and is on its way to somewhere else.
        left = jnp.where(near, _FURTHER_RUNS, runs_left - ~later.has(Status.UNDECIDED))
        again = roams & (near | ~landed) & (left > 0)

        size = tuple(map(greater, fate.size, later.size))
        cycle = later._replace(
            times=fate.times, size=size, recent=fate.recent, recent_time=fate.recent_time
        )
        new = select(caught, cycle, fate._replace(state=select(landed, later.state, fate.state)))
        new = new._replace(
            status=jnp.where(lost, Status.UNDECIDED.value, new.status),
            doubt=jnp.where(lost, Doubt.CONVERGING.value, new.doubt),
        )
        return new, again, left, again.any()

    return dynamics.loop.once(update)


def _near_a_plane(system: System, x: Vector, recent: Vector, p: Vector, runs_left: Array) -> Array:
    """Whether an orbit is, or just was, near a line or plane of ties that the equations keep.

    A gap is measured against the state's value, and against how far it has moved in between.
    """
    both = jnp.stack([stacked(x), stacked(recent)])
    width = jnp.minimum(jnp.abs(both[0]), jnp.abs(both[0] - both[1]))

    within = jnp.where(runs_left > 0, _STILL_NEAR, _NEAR) / (system.size - 1) * width

    def near(state: Array) -> Array:
        onto = tied(state, ties(state, within=within))
        image = stacked(system.equations(zero_of(x), parted(onto, system.lengths), p))
        return (onto != state).any(0) & (freedom(image) <= freedom(onto))

    return lax.map(near, both).any(0)
