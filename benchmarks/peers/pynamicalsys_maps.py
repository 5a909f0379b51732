"""The period diagram by pynamicalsys, which takes one start per call."""

import numpy as np
from numba import njit
from pynamicalsys import DiscreteDynamicalSystem

from peers.numba_maps import TOLERANCE, step


@njit(fastmath=True)
def _mapping(state, parameters):
    return np.array(step(state[0], state[1], parameters[0], parameters[1]))


_SYSTEM = DiscreteDynamicalSystem(mapping=_mapping, system_dimension=2, number_of_parameters=2)


def periods(cells, t_max, max_period):
    """0 where there is no period. Extinction is unknown to it, and counts as a fixed point."""
    found = [
        _SYSTEM.period(
            [x, y],
            max_time=t_max,
            parameters=[r, d],
            transient_time=t_max - 3 * max_period,
            tolerance=TOLERANCE,
            max_period=max_period,
        )
        for x, y, r, d in zip(*(cells[name] for name in ("x0", "y0", "r", "d")), strict=True)
    ]
    return np.maximum(found, 0)
