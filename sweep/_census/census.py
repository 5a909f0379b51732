"""Pools the tiles' pools, finds the attractors among them, and numbers those."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from sweep._census.aperiodic import group_aperiodic
from sweep._census.continuation import follow
from sweep._census.cycles import group_cycles
from sweep._census.inheritance import Heirs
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


class Census:
    """`add` the pools of every tile, in any order, then `close`, then ask for `verdicts`."""

    def __init__(self, job: Job, plan: Plan, stop: Halt | None = None) -> None:
        self._job, self._plan, self._stop = job, plan, stop
        self._states = len(job.model.states)
        self._rows: list[np.ndarray] = []
        self._waiting = 0

    def add(self, pools: np.ndarray) -> None:
        self._rows.append(pools)
        self._waiting += len(pools)
        if self._waiting > len(self._rows[0]) + _SPARE_ROWS:
            self._rows, self._waiting = [self._pooled().rows()], 0

    def close(self) -> Table:
        grid = self._job.grid
        with open_engine(self._job, self._plan, Goals(attractors=True), self._stop) as engine:
            orbits = Orbits(engine)
            heirs = Heirs(orbits, grid, self._job.known)
            self._rows += heirs.rows()
            seen = self._pooled()
            attractors, owner = _attractors(orbits, self._job, seen)
            links = follow(orbits, grid, attractors)
        self._names = seen.names()
        numbers, count = number(
            attractors, links, heirs.numbers(self._names, owner), heirs.first_new
        )
        self._numbers = np.append(numbers, -1)[owner].astype(np.int32)
        return Table(self._job, attractors, numbers, count)

    def verdicts(self, pools: np.ndarray) -> np.ndarray:
        """The attractor's number for each row, or -1 where it turned out to be none."""
        names = Pools.from_rows(pools, self._states).names()
        return self._numbers[np.searchsorted(self._names, names)]

    def _pooled(self) -> Pools:
        return Pools.from_rows(np.concatenate(self._rows), self._states).pooled()[0]


def relabel(arrays: Mapping[str, np.ndarray], verdicts: np.ndarray) -> dict[str, np.ndarray]:
    """A tile's final `basin` and `status`. A cell on a set that does not attract is undecided."""
    provisional, status = arrays["basin"], arrays["status"]
    basin = np.asarray(np.append(verdicts, -1)[provisional], provisional.dtype)
    status = np.where((provisional >= 0) & (basin < 0), Status.UNDECIDED.value, status)
    return {"basin": basin, "status": status.astype(arrays["status"].dtype)}


def _attractors(orbits: Orbits, job: Job, seen: Pools) -> tuple[Pools, np.ndarray]:
    """The attractors, sorted by parameter point, and which of them each pool is (or -1)."""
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
    attractors = Pools.from_rows(np.concatenate(rows), orbits.system.size)
    order = np.argsort(attractors.point, kind="stable")
    return attractors[order], np.append(np.argsort(order), -1)[owner]


def _at_rest(orbits: Orbits, job: Job, extinct: Pools) -> Pools:
    """Extinction, marked by where the orbit ends up rather than where it met the rule."""
    marks, dtype = extinct.marks, orbits.system.dtype
    if not len(extinct):
        return extinct
    p = job.grid.parameters_at(extinct.point, dtype)
    later = orbits.outline(marks.state, p, paces=orbits.outline_span).end
    state = np.where(np.isfinite(later).all(0), later, marks.state)
    state[np.abs(state) < orbits.system.eps**0.75 * marks.size] = 0
    bounds = np.vstack([state, marks.lo[len(state) :]])
    return dataclasses.replace(
        extinct, marks=dataclasses.replace(marks, state=state, lo=bounds, hi=bounds)
    )
