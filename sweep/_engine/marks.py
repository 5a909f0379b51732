"""The marks by which an attractor is recognised. Each depends on one cell's orbit alone."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.fate import Fate, has
from sweep_kernels.model.system import System
from sweep_kernels.status import Status

APERIODIC = Status.APERIODIC, Status.QUASIPERIODIC, Status.CHAOTIC
ATTRACTING = Status.EXTINCT, Status.FIXED_POINT, Status.PERIODIC, *APERIODIC

_FADED = 1e-6
_ROUGHLY = 0.3


@dataclass(frozen=True)
class Marks:
    """Float64 arrays with one column per orbit.

    `lo` and `hi` bound the features of `sweep_kernels.features.Outline`. For a cycle `blur` is
    their error; for an aperiodic orbit it is their range. `state` is the orbit's tip,
    which does not depend on its phase. `period` also counts cycles longer than `max_period`.
    """

    status: np.ndarray
    period: np.ndarray
    duration: np.ndarray
    state: np.ndarray
    size: np.ndarray
    lo: np.ndarray
    hi: np.ndarray
    blur: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, f.name)[..., chosen] for f in fields(self)))

    def table(self) -> np.ndarray:
        return np.vstack([getattr(self, f.name) for f in fields(self)])

    @classmethod
    def from_table(cls, table: np.ndarray, states: int) -> Self:
        state, size, bounds = np.split(table[3:], [states, 2 * states])
        return cls(table[0], table[1], table[2], state, size, *np.split(bounds, 3))

    @property
    def is_cycle(self) -> np.ndarray:
        return self.period > 0

    @property
    def is_tangle(self) -> np.ndarray:
        """Aperiodic, and not merely a long cycle."""
        return has(self.status, *APERIODIC) & ~self.is_cycle


def mark(dynamics: Dynamics, fate: Fate, p: np.ndarray) -> Marks:
    """The marks of every cell. A cell with no attractor is marked by its last state."""
    system = dynamics.system
    period = np.where(fate.has(Status.FIXED_POINT, Status.PERIODIC, *APERIODIC), fate.period, 0)
    state = fate.state.astype(float)
    lo = np.vstack([state, _circle(system, state), np.zeros(len(period))])
    hi, blur = lo.copy(), np.zeros_like(lo)

    if len(cells := np.flatnonzero(period)):
        x, error, span = fate.state[:, cells], fate.error[:, cells], fate.duration[cells]
        first = dynamics.outline(x, p[:, cells], np.ones_like(x), span)
        reach = np.maximum(np.abs(first.lo), np.abs(first.hi))[: system.size]
        # The mixture weighs each state by its own reach, so that no unit hides another.
        unit = np.where(reach > 2 * error, reach, np.inf)
        unit[list(system.angles)] = 0.5
        seen = dynamics.outline(x, p[:, cells], unit, span)
        turns = np.repeat(error[list(system.angles)], 2, axis=0)
        lo[:, cells], hi[:, cells] = seen.lo, seen.hi
        state[:, cells] = np.where(np.isinf(unit), 0, seen.tip)
        blur[:, cells] = np.vstack([error, turns, 3 * sum(error / unit)])

    if len(cells := np.flatnonzero(fate.has(*APERIODIC) & (period == 0))):
        x, size = fate.state[:, cells], fate.size[:, cells]
        span = np.full(len(cells), dynamics.glance)
        seen = dynamics.outline(x, p[:, cells], np.ones_like(x), span)
        floor = np.zeros_like(seen.lo)
        floor[: system.size] = _FADED * size
        lo[:, cells], hi[:, cells], state[:, cells] = seen.lo, seen.hi, seen.tip
        blur[:, cells] = np.maximum(seen.hi - seen.lo, floor)

    blur = np.maximum(blur, np.finfo(float).tiny)
    blur[np.flatnonzero(system.angles)] = np.inf
    numbers = (v.astype(float) for v in (fate.status, period, fate.duration, state, fate.size))
    return Marks(*numbers, lo, hi, blur)  # type: ignore[call-arg]


def mismatch(a: Marks, b: Marks) -> np.ndarray:
    """At most 1 where two orbits, at the same parameters, seem to be on the same attractor."""
    apart = np.maximum(np.abs(a.lo - b.lo), np.abs(a.hi - b.hi)) / np.maximum(a.blur, b.blur)
    tangles = a.is_tangle & b.is_tangle
    cycles = a.is_cycle & (a.period == b.period)
    others = ~a.is_tangle & ~a.is_cycle & (a.status == b.status)
    worst = np.nan_to_num(apart.max(0), nan=np.inf)
    return np.select([tangles, cycles, others], [worst / _ROUGHLY, worst, 0], np.inf)


def smooth(system: System, x: np.ndarray) -> np.ndarray:
    """States as the features that have no seam: angles become a cosine and a sine."""
    return np.vstack([x[~np.array(system.angles)], _circle(system, x)])


def seamless(system: System, bounds: np.ndarray) -> np.ndarray:
    """The rows of `lo`, `hi` or `blur` that `smooth` gives."""
    return np.delete(bounds[:-1], np.flatnonzero(system.angles), axis=0)


def ties(x: np.ndarray) -> np.ndarray:
    """For each state the number, from 1 and with a sign, of the first that has its very magnitude.

    A state of zero has 0.
    """
    first = np.stack([(np.abs(x[: i + 1]) == np.abs(v)).argmax(0) for i, v in enumerate(x)])
    signs = (x > 0).astype(int) - (x < 0)
    return (first + 1) * signs * np.take_along_axis(signs, first, 0)


def tied(x: np.ndarray, links: np.ndarray) -> np.ndarray:
    """`x`, moved onto the line or plane that has these `ties`."""
    return np.take_along_axis(x, np.abs(links) - 1, 0) * np.sign(links).astype(x.dtype)


def nudged(system: System, x: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """`x + shift`, with populations reflected at zero."""
    moved = x + shift
    return np.where(np.array(system.positive)[:, None], np.abs(moved), moved).astype(system.dtype)


def _circle(system: System, x: np.ndarray) -> np.ndarray:
    angles = x[list(system.angles)]
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(2 * len(angles), x.shape[1])
