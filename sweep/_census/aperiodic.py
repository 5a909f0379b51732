"""Which aperiodic pools are attractors, and which are the same one.

At each parameter point the commonest pools go on trial first. One that passes claims every
pool inside its cloud. The others are followed further, to see whether they die, join a known
attractor or deserve a trial of their own.
"""

import dataclasses
import math
from collections import defaultdict

import numpy as np

from sweep._census.cloud import MARGIN
from sweep._census.marks import seamless, smooth, ties
from sweep._census.orbits import Orbits
from sweep._census.pools import Pools
from sweep._census.riddled import attracts, is_flat, lies_on
from sweep._census.trial import Passed, conservative, try_seeds
from sweep._spec.grid import Grid
from sweep_kernels.status import Status

_FRUITLESS_ROUNDS = 6
_MOST_SEEDS = 8
_LANES = 2**13


def group_aperiodic(orbits: Orbits, grid: Grid, seen: Pools) -> tuple[Pools, np.ndarray]:
    """The aperiodic attractors, and which of them each pool is (or -1)."""
    points = math.prod(grid.point_sizes.values())
    members = int(np.clip(max(grid.starts_per_point, 4096 // points), 16, orbits.ensemble))
    # A few points at a time, to bound the memory that their clouds take.
    edges = np.unique(seen.point, return_index=True)[1][:: _LANES // members]
    owner, rows = np.full(len(seen), -1), [seen[:0].rows()]  # type: ignore[index]
    for part in np.split(np.arange(len(seen)), edges)[1:]:
        part = part[np.lexsort((-seen.count[part], seen.point[part]))]
        survey = _Survey(orbits, grid, seen[part], members)
        found, belongs = survey.run()
        owner[part] = np.where(belongs < 0, -1, belongs + sum(map(len, rows)))
        rows.append(found.rows())
    return Pools.from_rows(np.concatenate(rows), orbits.system.size), owner


class _Survey:
    """`seen` is sorted by point, and within a point by falling count."""

    def __init__(self, orbits: Orbits, grid: Grid, seen: Pools, members: int) -> None:
        self._orbits, self._seen, self._members = orbits, seen, members
        self._system = system = orbits.system
        self._p = grid.parameters_at(seen.point, system.dtype)
        # A tip is where an attractor comes nearest to its basin's edge, so scouts start later.
        tips, span = seen.marks.state, orbits.outline_span / 8
        self._scouts = orbits.outline(tips, self._p, span).end
        self._waiting = np.ones(len(seen), bool)
        self._fruitless = np.zeros(len(seen), int)
        self._found: list[tuple[int, Passed]] = []
        self._at_point: dict[int, list[int]] = defaultdict(list)
        self._owner = np.full(len(seen), -1)

    def run(self) -> tuple[Pools, np.ndarray]:
        """The attractors that some pool is on, and which of them each pool is."""
        _, first, place = np.unique(self._seen.point, return_index=True, return_inverse=True)
        x, p = self._scouts[:, first], self._p[:, first]
        self._waiting = ~conservative(self._orbits, x, p, self._orbits.trial_span)[place]
        seeds_per_point = 1
        while len(waiting := np.flatnonzero(self._waiting)):
            point = self._seen.point[waiting]
            place = np.arange(len(waiting)) - np.searchsorted(point, point)
            self._fruitless += 1
            self._try(waiting[place < seeds_per_point])
            self._waiting &= self._fruitless < _FRUITLESS_ROUNDS
            self._scout()
            seeds_per_point = min(2 * seeds_per_point, _MOST_SEEDS)
        return self._attractors()

    def _attractors(self) -> tuple[Pools, np.ndarray]:
        owner, claimed = self._owner.copy(), self._owner >= 0
        used, owner[claimed] = np.unique(owner[claimed], return_inverse=True)
        found = self._seen[np.array([self._found[i][0] for i in used], int)]
        votes = np.zeros((len(used), len(Status)), np.int64)
        status = self._seen.marks.status.astype(int)
        np.add.at(votes, (owner[claimed], status[claimed]), self._seen.count[claimed])
        found.count[:] = votes.sum(1)
        votes[:, Status.APERIODIC] = np.maximum(votes[:, Status.APERIODIC] // 4, found.count == 0)
        found.marks.status[:] = np.where(votes.any(1), votes.argmax(1), Status.APERIODIC)
        for column, i in enumerate(used):
            passed = self._found[i][1]
            found.marks.state[:, column] = passed.states[:, 0]
            found.marks.lo[:, column], found.marks.hi[:, column] = passed.lo, passed.hi
        np.maximum(
            found.marks.uncertainty, found.marks.hi - found.marks.lo, out=found.marks.uncertainty
        )
        return found, owner

    def _try(self, seeds: np.ndarray) -> None:
        self._waiting[seeds] = False
        # Where trials have failed, a long transient could pass by luck. So they get longer.
        lengths = np.minimum(self._fruitless[seeds], 4)
        for length in np.unique(lengths):
            chosen = seeds[lengths == length]
            marks = dataclasses.replace(self._seen.marks[chosen], state=self._scouts[:, chosen])
            span = int(length) * self._orbits.trial_span
            orbits, p, members = self._orbits, self._p[:, chosen], self._members
            trials = try_seeds(orbits, marks, p, members, span, riddled=False)
            flat = np.setdiff1d(np.flatnonzero(is_flat(self._seen.marks[chosen])), list(trials))
            if len(flat := flat[attracts(orbits, marks[flat], p[:, flat], members)]):
                within = try_seeds(orbits, marks[flat], p[:, flat], members, span, riddled=True)
                trials |= {int(flat[position]): passed for position, passed in within.items()}
            for position, passed in trials.items():
                self._enter(int(chosen[position]), passed)

    def _enter(self, seed: int, passed: Passed) -> None:
        point, states = int(self._seen.point[seed]), smooth(self._system, passed.states)
        for known in self._at_point[point]:
            old = self._found[known][1]
            overlap = old.cloud.holds(states).mean() > 0.1
            overlap &= old.cloud.encloses(passed.cloud.lo, passed.cloud.hi)[0]
            if overlap or old.outlines(passed.lo[:, None], passed.hi[:, None])[0]:
                self._scouts[:, seed] = passed.states[:, 0]
                self._claim(known, np.array([seed]))
                return
        self._at_point[point].append(len(self._found))
        self._found.append((seed, passed))
        rows = np.arange(*np.searchsorted(self._seen.point, [point, point + 1]))
        self._fruitless[rows] = 0
        self._claim(len(self._found) - 1, rows[self._owner[rows] < 0])

    def _claim(self, attractor: int, rows: np.ndarray) -> None:
        """Label the rows that are in the cloud, or at its rim with a scout in it."""
        passed, marks, system = self._found[attractor][1], self._seen.marks[rows], self._system
        cloud = passed.cloud
        distance, inside = cloud.distance(smooth(system, marks.state))
        arrived = cloud.holds(smooth(system, self._scouts[:, rows]))
        inside |= (arrived | passed.outlines(marks.lo, marks.hi)) & (distance < MARGIN)
        inside &= cloud.encloses(seamless(system, marks.lo), seamless(system, marks.hi))
        if passed.riddled:
            inside &= lies_on(marks.state, ties(passed.states[:, :1]))
        self._owner[rows[inside]] = attractor
        self._waiting[rows[inside | arrived]] = False

    def _scout(self) -> None:
        if not len(rows := np.flatnonzero(self._waiting)):
            return
        orbits = self._orbits.lasting(self._orbits.trial_span)
        fate = orbits.decide(self._scouts[:, rows], self._p[:, rows])
        self._scouts[:, rows] = fate.state
        self._waiting[rows] = fate.has(Status.APERIODIC, Status.UNDECIDED) & (fate.period == 0)
        rows = rows[self._waiting[rows]]
        points, starts = np.unique(self._seen.point[rows], return_index=True)
        for point, here in zip(points.tolist(), np.split(rows, starts)[1:], strict=True):
            for attractor in self._at_point[point]:
                self._claim(attractor, here[self._owner[here] < 0])
