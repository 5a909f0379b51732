"""The tables that the tile programs pass on."""

from enum import IntEnum
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from sweep_kernels.model.system import Vector
from sweep_kernels.status import Status, has


class Cells(NamedTuple):
    """The starts and the parameters. Only the entries that are `chosen` get any work.

    A model without parameters has one that is zero (see `compiler.rounding.unfused`). An array
    of parameters that all cells share has one entry, which stands for them all.
    """

    x: Vector
    p: Vector
    chosen: Array


class Doubt(IntEnum):
    """Why a cell is `undecided`."""

    CONVERGING = 0
    """It is still on its way, or in a transient that ends beyond `t_max`."""
    NOT_ATTRACTING = 1
    """It is on a cycle or at an equilibrium that neither attracts nor repels."""
    NOT_EXAMINED = 2
    """No attractor was looked for."""
    ROUNDING = 3
    """It is on a cycle that rounding or underflow may have made."""


class Fate(NamedTuple):
    """What became of each cell. The outputs are read from this.

    Attributes:
        status: a `Status`. Only an exponent can make it quasiperiodic or chaotic.
        times: when each extinction rule first held, or infinity.
        state: a point on the cell's cycle, or else where the cell was left.
        size: the greatest magnitude of each state.
        recent: the state at `recent_time`, shortly before the end, of a cell that lasted.
        period: the loops of a verified cycle, even one longer than `max_period`; else 0.
        duration: the time round that cycle; 0 at an equilibrium of a flow.
        rate: that cycle's largest Lyapunov exponent.
        error: how far `state` may be from that cycle.
        regular: the orbit is aperiodic, has stopped drifting and stretches nothing.
        no_derivative: automatic differentiation gave NaN, and left the cell without a label.
        doubt: a `Doubt`, which means something only where the status is `undecided`.
    """

    status: Array
    times: Vector
    state: Vector
    size: Vector
    recent: Vector
    recent_time: Array
    period: Array
    duration: Array
    rate: Array
    error: Vector
    regular: Array
    no_derivative: Array
    doubt: Array

    def has(self, *statuses: Status) -> Array:
        return has(self.status, *statuses)


class Task(IntEnum):
    """The kind of round that a lane waits for."""

    NONE = 0
    RUN = 1
    OBSERVE = 2
    RETRY = 3
    SEARCH_BRIEFLY = 4
    SEARCH = 5


class Evidence(NamedTuple):
    """What looking beyond `t_max` has shown of an orbit that no cycle has claimed.

    Attributes:
        x, tangent: where the look has got to.
        scale: `size` for the states that have faded, and 0 for the others.
        gap: the closest return at `t_max`.
        settled: it has shown itself aperiodic, unless a search still finds a long cycle.
        lingering: it was near a cycle at `t_max`, and may be leaving a saddle slowly.
        beating: it looks regular, but for a slow change that may be a beat.
    """

    x: Vector
    tangent: Vector
    scale: Vector
    gap: Array
    settled: Array
    lingering: Array
    beating: Array


class Lane(NamedTuple):
    """A cell in flight. `motion` is the `orbits.dynamics.Motion` of its kind of system."""

    p: Vector
    task: Array
    motion: Any
    evidence: Evidence
    fate: Fate


def code(value: IntEnum, like: Array) -> Array:
    return jnp.full_like(like, value.value)
