"""Chaos near a line or plane of symmetry, which may attract only on average.

The basin of such an attractor is riddled: however near an orbit is, a burst may yet carry it off.
Only the orbit itself can tell. So it goes on, until rounding has put it on the plane for good or a
cycle has caught it.
"""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.numerics.vectors import greater
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.ties import freedom, nearly_tied
from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Doubt, Fate

_PATIENCE = 2
"""The further runs that an orbit earns each time it is nearly tied, since a burst may come back."""


def land(
    dynamics: Dynamics, fate: Fate, later: Fate, ran: Array, patience: Array
) -> tuple[Fate, Array, Array, Array]:
    """Take account of a `later` run of the cells that `ran`. The first is the run to `t_max`.

    Returns the fates, the cells that must run again, their patience, and whether there are any.
    """

    def update() -> tuple[Fate, Array, Array, Array]:
        followed = ran & fate.has(Status.APERIODIC) & (fate.period == 0)
        caught = followed & (later.period > 0) & ~later.has(Status.EXTINCT, Status.UNSTABLE)
        lost = followed & later.has(Status.EXTINCT, Status.DIVERGED, Status.INVALID)
        roams = followed & ~caught & ~lost
        landed = roams & (freedom(later.state) < freedom(fate.state))
        near = nearly_tied(later.state, later.recent)
        # An orbit that is undecided has left the chaos, and is on its way to somewhere else.
        left = patience + jnp.where(near, _PATIENCE, jnp.where(later.has(Status.UNDECIDED), 0, -1))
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
