"""`basin`: what each cell saw. `sweep._census` turns that into attractor numbers."""

import numpy as np

from sweep._engine.fate import Goals
from sweep._engine.marks import ATTRACTING, mark
from sweep._engine.sightings import Sightings
from sweep._outputs.output import Arrays, Batch, Output
from sweep._spec.job import Variable

_ATTRS = {"long_name": "attractor reached", "comment": "-1: none"}


def _compute(batch: Batch) -> Arrays:
    cells = np.flatnonzero(batch.fate.has(*ATTRACTING))
    marks = mark(batch.dynamics, batch.fate, batch.parameters)[cells]
    points = batch.job.grid.points(batch.region)[cells]
    sightings, row = Sightings.of(batch.dynamics.system, marks, points).pooled()
    batch.sightings = sightings.rows()
    basin = np.full(len(batch.fate.status), -1)
    basin[cells] = row
    return {"basin": basin}


OUTPUT = Output(
    lambda job: [Variable("basin", "int32", -1, _ATTRS)], _compute, Goals(attractors=True)
)
