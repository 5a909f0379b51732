"""Counts of cells that a run reports, and that no variable of its result holds.

An output gives them as arrays beside its variables. Each tile counts its own, and the sums end
in the result's attribute `tally`, so that a result has no variable that was not asked for.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from sweep_kernels.status import Status
from sweep_kernels.tile.lanes import Doubt

CELLS, DOUBT, AT_ZERO = "cells", "doubt", "at_zero"


def tallied(batches: Iterable[Mapping[str, np.ndarray]]) -> Counter[str]:
    """The cells, the `undecided` ones by their `Doubt`, and those that are `AT_ZERO`."""
    tally: Counter[str] = Counter()
    for arrays in batches:
        undecided = arrays["status"] == Status.UNDECIDED.value
        found = {d.name.lower(): undecided & (arrays[DOUBT] == d.value) for d in Doubt}
        found |= {AT_ZERO: arrays[AT_ZERO]} if AT_ZERO in arrays else {}
        tally.update({name: int(np.count_nonzero(cells)) for name, cells in found.items()})
        tally[CELLS] += undecided.size
    return +tally
