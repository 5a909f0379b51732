"""Merges the tiles' pools, finds the attractors among them, and numbers those."""

import contextlib
import dataclasses
import mmap
from collections.abc import Iterator, Mapping

import numpy as np

from sweep._census.aperiodic import group_aperiodic
from sweep._census.continuation import follow
from sweep._census.cycles import group_cycles
from sweep._census.inheritance import Heirs
from sweep._census.marks import Attractors, Marks
from sweep._census.numbering import number
from sweep._census.orbits import Orbits
from sweep._census.pools import Pools
from sweep._census.table import Table
from sweep._engine.engine import Goals, open_engine
from sweep._engine.halt import Halt
from sweep._engine.plan import Plan
from sweep._spec.job import Job
from sweep_kernels.status import Status

_SPARE_ROWS = 2**16
"""So many records may wait to be pooled, beyond as many as are pooled already."""
_VANISHED = 0.75
"""The power of the machine's epsilon below which a share of a state's size is its decay's tail."""


class Census:
    """`add` the pools of every tile, in any order, then `close`, then ask for `verdicts`.

    Once some parameter points have all their pools, `survey` reduces those to their attractors.
    """

    def __init__(self, job: Job, plan: Plan, stop: Halt | None = None) -> None:
        self._job, self._plan, self._stop = job, plan, stop
        self._states = len(job.model.states)
        self._rows: list[np.ndarray] = []
        self._waiting = 0
        self._heirs: Heirs | None = None
        self._parts: list[tuple[Attractors, np.ndarray, np.ndarray]] = []

    def add(self, pools: np.ndarray) -> None:
        self._rows.append(pools)
        self._waiting += len(pools)
        if self._waiting > len(self._rows[0]) + _SPARE_ROWS:
            self._rows, self._waiting = [self._pooled().rows()], 0

    def survey(self, last: bool = False) -> None:
        """Find the attractors of the pools so far. No later pool may be at one of their points."""
        with self._orbits() as orbits:
            heirs = self._heirs = self._heirs or Heirs(orbits, self._job.grid, self._job.known)
            self._rows += heirs.take(
                None if last else np.concatenate([v[:, 0] for v in self._rows])
            )
            if not self._rows:
                return
            seen, self._rows, self._waiting = self._pooled(), [], 0
            found, owner = _attractors(orbits, self._job, seen)
        self._parts.append((found, seen.names(), owner.astype(np.int32)))

    def close(self) -> Table:
        self.survey(last=True)
        assert self._heirs
        attractors, self._names, owner = _joined(self._parts)
        with self._orbits() as orbits:
            links = follow(orbits, self._job.grid, attractors)
        inherited = self._heirs.numbers(self._names, owner)
        numbers, count = number(attractors, links, inherited, self._heirs.first_new)
        self._numbers = np.append(numbers, np.int32(-1))[owner]
        return Table(self._job, attractors, numbers, count)

    def verdicts(self, pools: np.ndarray) -> np.ndarray:
        """The attractor's number for each row, or -1 where it turned out to be none."""
        names = Pools.from_rows(pools, self._states).names()
        return self._numbers[np.searchsorted(self._names, names)]

    @contextlib.contextmanager
    def _orbits(self) -> Iterator[Orbits]:
        with open_engine(self._job, self._plan, Goals(attractors=True), self._stop) as engine:
            yield Orbits(engine)

    def _pooled(self) -> Pools:
        return Pools.from_rows(np.concatenate(self._rows), self._states).pooled()[0]


def _joined(
    parts: list[tuple[Attractors, np.ndarray, np.ndarray]],
) -> tuple[Attractors, np.ndarray, np.ndarray]:
    """All attractors by point, all pools' names in order, and each one's attractor.

    It empties the list on the way, so that nothing is held twice.
    """
    names = np.concatenate([names for _, names, _ in parts])
    point = np.concatenate([found.point for found, _, _ in parts])
    place = np.empty(len(point), np.int32)
    place[np.argsort(point, kind="stable")] = np.arange(len(point), dtype=np.int32)
    point.sort()
    first = parts[0][0].marks
    table, states = np.empty((len(point), len(first.table()))).T, len(first.state)
    owners, done = [], 0
    while parts:
        found, _, owner = parts.pop(0)
        own, done = place[done : done + len(found)], done + len(found)
        table[:, own] = found.marks.table()
        owners.append(np.append(own, np.int32(-1))[owner])
    owner = np.concatenate(owners)[np.argsort(names)]
    names.sort()
    return Attractors(point, Marks.from_table(table, states)), names, owner


def relabel(arrays: Mapping[str, np.ndarray], verdicts: np.ndarray) -> dict[str, np.ndarray]:
    """A tile's final `basin` and `status`. A cell on a set that does not attract is undecided."""
    provisional, status = arrays["basin"], arrays["status"]
    basin = np.asarray(np.append(verdicts, -1)[provisional], provisional.dtype)
    status = np.where((provisional >= 0) & (basin < 0), Status.UNDECIDED.value, status)
    return {"basin": basin, "status": status.astype(arrays["status"].dtype)}


def _attractors(orbits: Orbits, job: Job, seen: Pools) -> tuple[Attractors, np.ndarray]:
    """The attractors, and which of them each pool is (or -1)."""
    extinct = np.flatnonzero(seen.marks.status == Status.EXTINCT)
    cycles, aperiodic = np.flatnonzero(seen.marks.is_cycle), np.flatnonzero(seen.marks.is_aperiodic)
    groups = (
        (extinct, (_at_rest(orbits, job, seen[extinct]), np.arange(len(extinct)))),
        (cycles, group_cycles(orbits, job, seen[cycles])),
        (aperiodic, group_aperiodic(orbits, job.grid, seen[aperiodic])),
    )
    owner = np.full(len(seen), -1)
    rows: list[np.ndarray] = []
    for members, (found, belongs) in groups:
        owner[members] = np.where(belongs < 0, -1, belongs + sum(map(len, rows)))
        rows.append(found.rows())
    found = Pools.from_rows(np.concatenate(rows), orbits.system.size)
    marks = Marks.from_table(_in_own_pages(found.marks.table()), orbits.system.size)
    return Attractors(found.point.copy(), marks), owner


def _in_own_pages(array: np.ndarray) -> np.ndarray:
    """A copy whose memory goes back to the system when it is dropped, as the heap's need not."""
    copy = np.ndarray(array.shape, array.dtype, mmap.mmap(-1, max(array.nbytes, 1)))
    copy[...] = array
    return copy


def _at_rest(orbits: Orbits, job: Job, extinct: Pools) -> Pools:
    """Extinction, marked by where the orbit ends up rather than where it met the rule."""
    marks, dtype = extinct.marks, orbits.system.dtype
    if not len(extinct):
        return extinct
    p = job.grid.parameters_at(extinct.point, dtype)
    later = orbits.outline(marks.state, p, paces=orbits.outline_span).end
    state = np.where(np.isfinite(later).all(0), later, marks.state)
    state[np.abs(state) < orbits.system.eps**_VANISHED * marks.size] = 0
    bounds = np.vstack([state, marks.lo[len(state) :]])
    return dataclasses.replace(
        extinct, marks=dataclasses.replace(marks, state=state, lo=bounds, hi=bounds)
    )
