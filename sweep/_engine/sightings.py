"""Attractors as a tile saw them: few rows that any number of tiles can pool in any order.

Cells whose marks round to the same values share a *key*. One of them, picked by a hash of its
marks, speaks for all. Neither step looks at the tile, so pooling gives what one tile would.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sweep._engine.marks import Marks, seamless, smooth, ties
from sweep._spec.draws import mix
from sweep_kernels.model.system import System

_TIP_BOXES = 256


@dataclass(frozen=True)
class Sightings:
    """`point` is the parameter point, and `count` the number of cells."""

    point: np.ndarray
    key: np.ndarray
    rank: np.ndarray
    count: np.ndarray
    marks: Marks

    @classmethod
    def of(cls, system: System, marks: Marks, point: np.ndarray) -> Self:
        """One sighting per orbit."""
        cycle, tangle = marks.is_cycle, marks.is_tangle
        box = np.frexp(np.minimum(marks.blur, 1e300))[1] - 2
        tip_box = np.frexp(seamless(system, marks.blur) / _TIP_BOXES)[1]
        parts = [marks.status, marks.period]
        parts += [_rounded(v, box, cycle) for v in (marks.lo, marks.hi)]
        parts += [_rounded(smooth(system, marks.state), tip_box, tangle), tip_box * tangle]
        parts += [ties(marks.state) * tangle if tangle.any() else np.zeros_like(marks.state)]
        key, rank = _hashed(np.vstack(parts)), _hashed(np.vstack([marks.state, marks.size]))
        return cls(point.astype(np.int64), key, rank, np.ones(len(key), np.int64), marks)

    def __len__(self) -> int:
        return len(self.point)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        own = (v[chosen] for v in (self.point, self.key, self.rank, self.count))
        return type(self)(*own, self.marks[chosen])  # type: ignore[call-arg]

    def rows(self) -> np.ndarray:
        own = self.point, self.key, self.rank, self.count
        return np.ascontiguousarray(np.vstack([*own, self.marks.table()]).T)

    @classmethod
    def from_rows(cls, rows: np.ndarray, states: int) -> Self:
        point, key, rank, count = rows[:, :4].T.astype(np.int64)
        return cls(point, key, rank, count, Marks.from_table(rows[:, 4:].T, states))

    def names(self) -> np.ndarray:
        """Point and key in one sortable value."""
        return self.point + 1j * self.key

    def pooled(self) -> tuple[Self, np.ndarray]:
        """One sighting per point and key, sorted by both, and where each old one went."""
        order = np.lexsort((self.key, self.point))
        first = np.ones(len(self), bool)
        first[1:] = (np.diff(self.point[order]) != 0) | (np.diff(self.key[order]) != 0)
        starts, group = np.flatnonzero(first), np.empty(len(self), np.int64)
        group[order] = np.cumsum(first) - 1
        speakers = np.empty(len(starts), np.int64)
        best = np.flatnonzero(self.rank == np.minimum.reduceat(self.rank[order], starts)[group])
        speakers[group[best]] = best
        result = self[speakers]
        result.count[:] = np.add.reduceat(self.count[order], starts)
        return result, group


def _rounded(values: np.ndarray, exponent: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.where(wanted, np.ldexp(np.rint(np.ldexp(values, -exponent)), exponent), 0) + 0.0


def _hashed(table: np.ndarray) -> np.ndarray:
    """52 bits for each column, which a float64 holds exactly."""
    bits = np.zeros(table.shape[1], np.uint64)
    for row in table:
        bits = mix(bits ^ np.ascontiguousarray(row, float).view(np.uint64))
    return (bits >> np.uint64(12)).astype(np.int64)
