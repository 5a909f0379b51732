"""`robust`: whether the outcome survives moving the start by a few units of rounding."""

import numpy as np

from sweep._engine.decide import decide
from sweep._engine.fate import Goals
from sweep._engine.marks import mark, mismatch
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Variable

# Units of rounding for the even and the odd states. Unequal moves also leave the diagonal.
_MOVES = (4, -3), (-4, 3), (2, 5), (-5, -2)


def _compute(batch: Batch) -> Arrays:
    dynamics, starts = batch.dynamics, batch.starts
    original = mark(dynamics, batch.fate, batch.parameters)
    cells = np.arange(starts.shape[1])
    for move in _MOVES:
        x, p = starts[:, cells], batch.parameters[:, cells]
        x = x + np.resize(move, len(x))[:, None].astype(x.dtype) * np.spacing(x) * (x != 0)
        moved = mark(dynamics, decide(dynamics, x, p, batch.goals), p)
        cells = cells[mismatch(original[cells], moved) <= 1]
        if not len(cells):
            break
    robust = np.zeros(starts.shape[1], bool)
    robust[cells] = True
    return {"robust": robust}


_ATTRS = {"long_name": "outcome is robust to rounding"}
OUTPUT = Output(
    lambda job: [Variable("robust", "bool", False, _ATTRS)], _compute, Goals(attractors=True)
)
