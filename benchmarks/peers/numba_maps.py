"""The two-patch map in parallel Numba loops, one orbit at a time."""

import math

import numpy as np
from numba import njit, parallel_chunksize, prange

THRESHOLD = 1e-4
TOLERANCE = 1e-8


@njit(fastmath=True, inline="always")
def step(x, y, r, d):
    fx = x * math.exp(r * (1 - x) * (5 * x - 1))
    fy = y * math.exp(r * (1 - y) * (5 * y - 1))
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx


@njit(fastmath=True, inline="always")
def _advance(x, y, r, d, t_max):
    t = 0
    while t < t_max and x + y >= THRESHOLD:
        x, y = step(x, y, r, d)
        t += 1
    return x, y, t


@njit(fastmath=True, parallel=True)
def _periods(x0, y0, r, d, t_max, max_period):
    found = np.zeros(x0.size, np.int16)
    for i in prange(x0.size):
        last_x, last_y, _ = _advance(x0[i], y0[i], r[i], d[i], t_max)
        if last_x + last_y < THRESHOLD:
            found[i] = -1
            continue
        x, y = last_x, last_y
        for period in range(1, max_period + 1):
            x, y = step(x, y, r[i], d[i])
            if abs(x - last_x) + abs(y - last_y) < TOLERANCE:
                found[i] = period
                break
    return found


@njit(fastmath=True, parallel=True)
def _ends(x0, y0, r, d, t_max):
    ends = np.empty((3, x0.size))
    for i in prange(x0.size):
        ends[0, i], ends[1, i], ends[2, i] = _advance(x0[i], y0[i], r[i], d[i], t_max)
    return ends


def periods(cells, t_max, max_period):
    """Iterate to extinction (-1) or to t_max, then look for the first close return (0: none)."""
    # Orbits differ in length, so equal halves of the grid would leave one thread idle.
    with parallel_chunksize(256):
        return _periods(cells["x0"], cells["y0"], cells["r"], cells["d"], t_max, max_period)


def ends(cells, t_max):
    """Rows of x, y and the time at which each orbit went extinct or reached t_max."""
    with parallel_chunksize(256):
        return _ends(cells["x0"], cells["y0"], cells["r"], cells["d"], t_max)


def extinction_times(cells, t_max):
    x, y, t = ends(cells, t_max)
    return np.where(x + y < THRESHOLD, t, np.inf)
