"""The pendulum by Dormand-Prince 5(4) in a parallel Numba loop, with all stages in registers."""

import math

import numpy as np
from numba import njit, parallel_chunksize, prange


@njit(fastmath=True, forceinline=True)
def _rate(y):
    return y[1], 0.5 - 0.1 * y[1] - math.sin(y[0])


@njit(fastmath=True, forceinline=True)
def _combine(y, h, weights, slopes):
    theta, omega = y
    for i in range(len(weights)):
        theta += h * weights[i] * slopes[i][0]
        omega += h * weights[i] * slopes[i][1]
    return theta, omega


@njit(fastmath=True, forceinline=True)
def _step(y, k1, h):
    k2 = _rate(_combine(y, h, (1 / 5,), (k1,)))
    k3 = _rate(_combine(y, h, (3 / 40, 9 / 40), (k1, k2)))
    k4 = _rate(_combine(y, h, (44 / 45, -56 / 15, 32 / 9), (k1, k2, k3)))
    row5 = 19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729
    k5 = _rate(_combine(y, h, row5, (k1, k2, k3, k4)))
    row6 = 9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656
    k6 = _rate(_combine(y, h, row6, (k1, k2, k3, k4, k5)))
    row7 = 35 / 384, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84
    new = _combine(y, h, row7, (k1, k3, k4, k5, k6))
    k7 = _rate(new)
    errors = 71 / 57600, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40
    return new, k7, _combine((0.0, 0.0), h, errors, (k1, k3, k4, k5, k6, k7))


@njit(fastmath=True, parallel=True)
def _solve(theta0, omega0, t_max, rtol, atol):
    omega, steps = np.empty(theta0.size), np.zeros(theta0.size, np.int64)
    for i in prange(theta0.size):
        y = theta0[i], omega0[i]
        k, t, h, tried = _rate(y), 0.0, 0.01, 0
        while t < t_max:
            h = min(h, t_max - t)
            new, new_k, error = _step(y, k, h)
            first = error[0] / (atol + rtol * max(abs(y[0]), abs(new[0])))
            second = error[1] / (atol + rtol * max(abs(y[1]), abs(new[1])))
            square = (first * first + second * second) / 2
            if square <= 1:
                y, k, t = new, new_k, t + h
            h *= min(10.0, max(0.2, 0.9 * (square + 1e-30) ** -0.1))
            tried += 1
        omega[i], steps[i] = y[1], tried
    return omega, steps


def solve(cells, t_max, rtol, atol):
    """For each start, omega at t_max and the number of steps tried."""
    with parallel_chunksize(8):
        return _solve(cells["theta0"], cells["omega0"], float(t_max), rtol, atol)
