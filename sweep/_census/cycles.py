"""Which pools are the same fixed point or cycle."""

import numpy as np

from sweep._census.pools import Pools


def group_cycles(seen: Pools) -> tuple[Pools, np.ndarray]:
    """The distinct cycles, and which of them each pool is.

    Pools are sorted by one mark after another and split wherever neighbours differ by more
    than their errors, so no pairs are compared.
    """
    marks, exact = seen.marks, np.zeros(len(seen))
    group = seen.point
    columns = zip(
        [marks.period, *marks.lo, *marks.hi],
        [exact, *marks.uncertainty, *marks.uncertainty],
        strict=True,
    )
    for value, uncertainty in columns:
        order = np.lexsort((value, group))
        allowed = np.maximum(uncertainty[order][1:], uncertainty[order][:-1])
        splits = (np.diff(group[order]) != 0) | (np.diff(value[order]) > allowed)
        group = np.zeros(len(seen), np.int64)
        group[order[1:]] = np.cumsum(splits)
    # The pool with the smallest error speaks for its group.
    order = np.lexsort((seen.rank, marks.uncertainty[-1], group))
    found = seen[order[np.unique(group[order], return_index=True)[1]]]
    found.count[:] = np.bincount(group, seen.count, len(found))
    return found, group
