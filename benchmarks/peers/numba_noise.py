"""The noisy two-patch maps in parallel Numba loops, with NumPy's generators."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numba import get_num_threads, njit

THRESHOLD = 1e-4
CHUNK = 1024


@njit(fastmath=True, inline="always")
def _growth(x, r):
    return r * (1 - x) * (5 * x - 1)


@njit(fastmath=True, nogil=True)
def _noisy(rng, times, t_max, x0, y0, r, d, sigma, rho):
    for i in range(times.size):
        x, y, t, rest = x0[i], y0[i], 0, math.sqrt(1 - rho[i] ** 2)
        while t < t_max and x + y >= THRESHOLD:
            u = rng.standard_normal()
            v = rho[i] * u + rest * rng.standard_normal()
            fx = x * math.exp(_growth(x, r[i]) + sigma[i] * u)
            fy = y * math.exp(_growth(y, r[i]) + sigma[i] * v)
            x, y, t = (1 - d[i]) * fx + d[i] * fy, (1 - d[i]) * fy + d[i] * fx, t + 1
        times[i] = t if x + y < THRESHOLD else -1


@njit(fastmath=True, nogil=True)
def _counts(rng, times, t_max, x0, y0, r, d, V):
    for i in range(times.size):
        x, y, t = int(x0[i]), int(y0[i]), 0
        while t < t_max and x + y > 0:
            x = rng.poisson(x * math.exp(_growth(x / V[i], r[i])))
            y = rng.poisson(y * math.exp(_growth(y / V[i], r[i])))
            moved = rng.binomial(x, d[i]) - rng.binomial(y, d[i])
            x, y, t = x - moved, y + moved, t + 1
        times[i] = t if x + y == 0 else -1


def noisy(cells, t_max):
    return _times(_noisy, t_max, [cells[k] for k in ("x0", "y0", "r", "d", "sigma", "rho")])


def counts(cells, t_max):
    return _times(_counts, t_max, [cells[k] for k in ("x0", "y0", "r", "d", "V")])


def _times(loop, t_max, columns):
    """A generator is not safe in `prange`, so threads take chunks that each have their own."""
    times = np.empty(columns[0].size)

    def work(first):
        part = slice(first, first + CHUNK)
        loop(np.random.default_rng(first), times[part], t_max, *(v[part] for v in columns))

    with ThreadPoolExecutor(get_num_threads()) as pool:
        list(pool.map(work, range(0, times.size, CHUNK)))
    return np.where(times < 0, np.inf, times)
