"""The pendulum by Dormand-Prince 5(4) in a parallel Numba loop, with all stages in registers."""

import math

import numpy as np
from numba import njit, parallel_chunksize, prange


@njit(fastmath=True, inline="always")
def _rate(state):
    """theta and omega travel as the two parts of one complex number."""
    return complex(state.imag, 0.5 - 0.1 * state.imag - math.sin(state.real))


@njit(fastmath=True, inline="always")
def _step(y, k1, h):
    k2 = _rate(y + h * (1 / 5 * k1))
    k3 = _rate(y + h * (3 / 40 * k1 + 9 / 40 * k2))
    k4 = _rate(y + h * (44 / 45 * k1 - 56 / 15 * k2 + 32 / 9 * k3))
    k5 = _rate(y + h * (19372 / 6561 * k1 - 25360 / 2187 * k2 + 64448 / 6561 * k3 - 212 / 729 * k4))
    early = 9017 / 3168 * k1 - 355 / 33 * k2 + 46732 / 5247 * k3
    k6 = _rate(y + h * (early + 49 / 176 * k4 - 5103 / 18656 * k5))
    early = 35 / 384 * k1 + 500 / 1113 * k3 + 125 / 192 * k4
    new = y + h * (early - 2187 / 6784 * k5 + 11 / 84 * k6)
    k7 = _rate(new)
    early = 71 / 57600 * k1 - 71 / 16695 * k3 + 71 / 1920 * k4
    return new, k7, h * (early - 17253 / 339200 * k5 + 22 / 525 * k6 - 1 / 40 * k7)


@njit(fastmath=True, parallel=True)
def _solve(theta0, omega0, t_max, rtol, atol):
    omega, steps = np.empty(theta0.size), np.zeros(theta0.size, np.int64)
    for i in prange(theta0.size):
        y = complex(theta0[i], omega0[i])
        k, t, h, tried = _rate(y), 0.0, 0.01, 0
        while t < t_max:
            h = min(h, t_max - t)
            new, new_k, error = _step(y, k, h)
            first = error.real / (atol + rtol * max(abs(y.real), abs(new.real)))
            second = error.imag / (atol + rtol * max(abs(y.imag), abs(new.imag)))
            square = (first * first + second * second) / 2
            if square <= 1:
                y, k, t = new, new_k, t + h
            h *= min(10.0, max(0.2, 0.9 * (square + 1e-30) ** -0.1))
            tried += 1
        omega[i], steps[i] = y.imag, tried
    return omega, steps


def solve(cells, t_max, rtol, atol):
    """For each start, omega at t_max and the number of steps tried."""
    with parallel_chunksize(8):
        return _solve(cells["theta0"], cells["omega0"], float(t_max), rtol, atol)
