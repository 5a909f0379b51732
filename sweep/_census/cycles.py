"""Which sightings are the same fixed point or cycle."""

import numpy as np

from sweep._engine.sightings import Sightings


def group_cycles(seen: Sightings) -> tuple[Sightings, np.ndarray]:
    """The distinct cycles, and which of them each sighting is.

    Sightings are sorted by one mark after another and split wherever neighbours differ by more
    than their errors, so no pairs are compared.
    """
    marks, exact = seen.marks, np.zeros(len(seen))
    group = seen.point
    columns = zip(
        [marks.period, *marks.lo, *marks.hi], [exact, *marks.blur, *marks.blur], strict=True
    )
    for value, blur in columns:
        order = np.lexsort((value, group))
        allowed = np.maximum(blur[order][1:], blur[order][:-1])
        splits = (np.diff(group[order]) != 0) | (np.diff(value[order]) > allowed)
        group = np.zeros(len(seen), np.int64)
        group[order[1:]] = np.cumsum(splits)
    # The sighting with the smallest error speaks for its group.
    order = np.lexsort((seen.rank, marks.blur[-1], group))
    found = seen[order[np.unique(group[order], return_index=True)[1]]]
    found.count[:] = np.bincount(group, seen.count, len(found))
    return found, group
