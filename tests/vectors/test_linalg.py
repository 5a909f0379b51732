"""Matrices of each size that takes another way, against NumPy."""

import jax
import numpy as np
import pytest

from sweep_kernels.model.system import precision
from sweep_kernels.numerics import eigen, linalg


@pytest.mark.parametrize("n", [2, 5, 13, 33])
def test_inverse_determinant_radius_and_eigenvalues(n):
    matrices = np.random.default_rng(n).normal(size=(4, n, n))
    matrices[0] = np.roll(np.eye(n), 1, 0)

    def everything(a):
        rows = (a.swapaxes(0, 1),)
        inverse = linalg.dense(linalg.inverse(rows))
        return (
            inverse,
            linalg.log_determinant(rows),
            linalg.spectral_radius(rows),
            eigen.eigenvalues(a),
        )

    with precision("float64"):
        inverse, log, radius, values = jax.jit(everything)(matrices.transpose(1, 2, 0))
    moduli = np.sort(np.abs(np.linalg.eigvals(matrices)))
    np.testing.assert_allclose(
        np.transpose(inverse, (2, 0, 1)), np.linalg.inv(matrices), atol=1e-10
    )
    np.testing.assert_allclose(log, np.linalg.slogdet(matrices)[1], atol=1e-10)
    np.testing.assert_allclose(radius, moduli[:, -1], rtol=1e-10)
    np.testing.assert_allclose(np.sort(np.abs(np.transpose(values))), moduli, rtol=1e-9)
