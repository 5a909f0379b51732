"""Eigenvalues, and what they say about stability."""

import numpy as np

from sweep._local.newton import BLUR, examine, solve
from sweep._local.residual import EPS, Residual


def eigenvalues(residual: Residual, x: np.ndarray) -> np.ndarray:
    """The eigenvalues at each point, least stable first. NaN where there is no derivative."""
    matrices = residual.jacobian(x)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    values = np.full(x.shape, np.nan, complex)
    values[finite] = np.linalg.eigvals(matrices[finite])
    order = np.lexsort([-values.imag, -growth(residual, values)])
    return np.take_along_axis(values, order, axis=1)


def growth(residual: Residual, values: np.ndarray) -> np.ndarray:
    """Positive for an eigenvalue that repels, negative for one that attracts."""
    return np.abs(values) - 1 if residual.is_map else values.real


def rounding(values: np.ndarray) -> np.ndarray:
    """The growth that computed eigenvalues can show when the true one is zero."""
    size = np.abs(values)
    return 1e-11 * size + 16 * EPS * size.max(axis=-1, keepdims=True)


def stability(residual: Residual, x: np.ndarray) -> np.ndarray:
    """`stable`, `saddle`, `unstable`, or `undecided` where the eigenvalues cannot tell.

    A growth rate counts only if it exceeds its own change across the uncertainty of the root.
    """
    values = eigenvalues(residual, x)
    rates, doubt = growth(residual, values), rounding(values)
    slope, tolerance = residual.linearize(x)[1], examine(residual, x)[1]
    for equation in np.eye(x.shape[1]):
        moved = x + np.nan_to_num(solve(slope, BLUR * tolerance * equation))
        moved = np.where(residual.positive, np.abs(moved), moved)
        doubt += np.nan_to_num(np.abs(growth(residual, eigenvalues(residual, moved)) - rates))
    repels, attracts = rates > doubt, rates < -doubt
    return np.select(
        [attracts.all(axis=1), repels.any(axis=1) & attracts.any(axis=1), repels.any(axis=1)],
        ["stable", "saddle", "unstable"],
        "undecided",
    )
