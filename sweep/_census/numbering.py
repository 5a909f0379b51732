"""One number for each attractor, kept for as long as it continues across the parameters."""

import numpy as np

from sweep._census.pools import Pools
from sweep_kernels.status import Status


def number(
    attractors: Pools, links: np.ndarray, inherited: list[tuple[int, int]], first_new: int
) -> tuple[np.ndarray, int]:
    """The number of each attractor, and how many numbers there are.

    Extinction comes first. The rest follow by where they first appear, then by period and
    position, so the order says nothing of tiles or of the order of the axes.
    """
    marks = attractors.marks
    extinct = np.flatnonzero(marks.status == Status.EXTINCT)
    chains = np.hstack([np.stack([extinct[:-1], extinct[1:]]), links])
    branch = _branches(attractors.point.tolist(), chains)

    given: dict[int, int] = {}
    taken: set[int] = set()
    for attractor, old in inherited:
        if branch[attractor] not in given and old not in taken:
            given[branch[attractor]] = old
            taken.add(old)

    count = first_new
    for attractor in _in_order(attractors).tolist():
        if branch[attractor] not in given:
            given[branch[attractor]] = count
            count += 1
    return np.array([given[b] for b in branch], np.int64), count


def _in_order(attractors: Pools) -> np.ndarray:
    marks = attractors.marks
    centre = (marks.lo + marks.hi) / 2
    # Rounded, so that noise in a coordinate that two attractors share does not decide.
    unit = np.abs(np.nan_to_num(centre)).max(1, keepdims=True, initial=np.finfo(float).tiny)
    position = np.round(centre / unit, 3)
    period = np.where(marks.is_cycle, marks.period, np.inf)
    living = marks.status != Status.EXTINCT
    return np.lexsort(
        (*centre[::-1], *position[::-1], marks.status, period, attractors.point, living)
    )


def _branches(point: list[int], links: np.ndarray) -> list[int]:
    """Join linked attractors, but never two that coexist, as a path round a cusp would."""
    branch = list(range(len(point)))
    members: dict[int, dict[int, int]] = {}
    for left, right in links.T.tolist():
        a, b = branch[left], branch[right]
        if a == b:
            continue
        first, second = (members.setdefault(i, {point[i]: i}) for i in (a, b))
        if len(first) < len(second):
            a, b, first, second = b, a, second, first
        if any(place in first for place in second):
            continue
        first.update(members.pop(b))
        for attractor in second.values():
            branch[attractor] = a
    return branch
