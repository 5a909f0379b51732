"""The ring of patches in a parallel Numba loop, one orbit at a time."""

import math

import numpy as np
from numba import njit, parallel_chunksize, prange

THRESHOLD = 1e-4


@njit(fastmath=True, parallel=True)
def _times(starts, r, d, t_max):
    cells, n = starts.shape
    times = np.full(cells, np.inf)
    for i in prange(cells):
        x, f = starts[i].copy(), np.empty(n + 2)
        for t in range(t_max + 1):
            if x.sum() < THRESHOLD:
                times[i] = t
                break
            for j in range(n):
                f[j + 1] = x[j] * math.exp(r * (1 - x[j]) * (5 * x[j] - 1))
            f[0], f[n + 1] = f[n], f[1]
            for j in range(n):
                x[j] = (1 - d) * f[j + 1] + d / 2 * (f[j] + f[j + 2])
    return times


def extinction_times(starts, r, d, t_max):
    """`starts` has a row for each orbit."""
    with parallel_chunksize(16):
        return _times(starts, r, d, t_max)
