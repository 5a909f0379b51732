"""The engine's own eigenvalues, against LAPACK's."""

import jax
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from sweep_kernels.model.system import precision
from sweep_kernels.numerics import eigen


def matrices(n):
    """Dense, stiff, triangular, symmetric with an equal diagonal, a ring, diagonal and zero."""
    random = np.random.default_rng(n)
    dense = random.normal(size=(40, n, n))
    stiff = dense[:20] * 10.0 ** random.uniform(-3, 3, (20, n, 1))
    alike = -np.eye(n) - 1.3 * (1 - np.eye(n))
    special = [alike, np.roll(np.eye(n), 1, 0), np.eye(n), np.zeros((n, n))]
    return np.concatenate([dense, stiff, np.triu(dense[:5]), np.tril(dense[:5]), special])


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_eigenvalues_are_lapacks(n):
    given = matrices(n)
    with precision("float64"):
        found = np.asarray(jax.jit(eigen.eigenvalues)(given.transpose(1, 2, 0))).T
    for matrix, ours in zip(given, found, strict=True):
        apart = np.abs(ours[:, None] - np.linalg.eigvals(matrix))
        assert apart[linear_sum_assignment(apart)].max() <= 1e-9 * np.abs(matrix).max()


def test_a_left_vector_along_an_invariant_axis_has_exact_zeros():
    matrix = np.array([[-1, -3, 0.5], [0, 0.2, 0], [4, 1, -2.5]])
    with precision("float64"):
        rows = np.asarray(jax.jit(eigen.left_vectors)(matrix[..., None], np.array([0.2 + 0j])))
    assert not rows[:, [0, 2]].any() and np.abs(rows[:, 1]).max() == pytest.approx(1)


def test_equal_diagonal_entries_give_two_values():
    a, b = np.random.default_rng(1).normal(size=(2, 500))
    with precision("float64"):
        found = np.asarray(jax.jit(eigen.eigenvalues)(np.array([[a, b], [b, a]])))
    np.testing.assert_allclose(np.sort(found.real, 0), [a - abs(b), a + abs(b)], atol=1e-14)
