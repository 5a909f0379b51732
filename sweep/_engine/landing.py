"""The fates of a sweep's cells. With `basin`, those near a riddled attractor go further."""

import dataclasses
from typing import Any

import numpy as np

from sweep._engine.engine import Engine
from sweep_kernels.tile.landing import land
from sweep_kernels.tile.lanes import Cells, Fate

_MOST_RUNS = 10
_LEAST_STEPS = 1000
"""In each run of a map. Rounding ties two states after 36 over the exponent between them."""


def fates(engine: Engine, cells: Cells) -> Fate:
    """See `tile.landing`."""
    fate = later = engine.decide(cells)
    if "basin" not in engine.job.outputs or engine.system.size == 1:
        return fate
    settings = engine.settings
    runs_left: Any = np.zeros(engine.tuning.capacity, np.int32)
    if engine.job.model.kind == "map":
        settings = dataclasses.replace(settings, t_max=max(settings.t_max // 2, _LEAST_STEPS))
    for run in range(_MOST_RUNS + 1):
        fate, again, runs_left, any_again = engine.call(land, cells, fate, later, runs_left)
        if run == _MOST_RUNS or not engine.fetch(any_again):
            break
        cells = cells._replace(x=later.state, chosen=again)
        later = engine.but(settings=settings).decide(cells)
    return fate
