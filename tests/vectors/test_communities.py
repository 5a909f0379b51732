"""Vectors in ODEs and beside scalars, and the operations that models apply to them."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sweep
from sweep_kernels.model.system import precision
from sweep_kernels.model.tracing import trace
from sweep_kernels.numerics import eigen, linalg

RANDOM = np.random.default_rng(0)
FIXED = RANDOM.random((9, 9))
OPERATIONS = {
    "products": lambda x, A, a: A @ x + x @ A + FIXED @ x + jnp.einsum("ij,j,ji->i", A, x, A),
    "sums": lambda x, A, a: x * x.sum() - A.mean(0) * x.max() + A.min(1) + a * jnp.prod(x),
    "moves": lambda x, A, a: jnp.roll(x, 2) + x[::-1] + jnp.pad(jnp.diff(x), (0, 1)) + A.T[3],
    "indices": lambda x, A, a: x[np.arange(9) * 2 % 9].at[0].set(a) + x[jnp.argmax(x)],
    "choices": lambda x, A, a: jnp.where(x > a, x, 0) + jnp.clip(x, 0.2, a) + (x > 0.1).all(),
    "shapes": lambda x, A, a: (x[:, None] - x).sum(1) + x.reshape(3, 3).T.ravel() + jnp.diag(A),
    "routines": lambda x, A, a: jnp.linalg.solve(A, x) + jnp.sort(x) + jnp.cumsum(x),
    "stacks": lambda x, A, a: jnp.array([x[0], a, 1.0] * 3) + jax.nn.softmax(x) ** a,
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_lane_gets_what_the_function_gives_for_it_alone(name):
    function = OPERATIONS[name]
    model = sweep.map_model(lambda x, *, A, a: function(x, A, a), dims={"x": "n", "A": ("n", "n")})
    system = trace(model.sized({"n": 9})).for_kernels()
    x, a = RANDOM.random((9, 5)), RANDOM.random(5)
    with precision("float64"):
        for A in RANDOM.random((81, 5)), RANDOM.random((81, 1)):
            (found,) = jax.jit(lambda x, *p: system.step((x,), system.prepared(p)))(x, A, a)
            each = np.broadcast_to(A, (81, 5)).T.reshape(5, 9, 9)
            np.testing.assert_allclose(
                found.T, jax.jit(jax.vmap(function))(x.T, each, a), rtol=1e-11
            )


def test_lapack_gets_one_matrix_at_a_time_since_batches_can_hang_its_threads():
    def implicit(x, *, A):
        return jnp.linalg.solve(A + jnp.diag(x), x) + jnp.linalg.eigvalsh(A * x)

    model = sweep.map_model(implicit, dims={"x": "n", "A": ("n", "n")})
    system = trace(model.sized({"n": 14})).for_kernels()

    def multipliers(x, A):
        p = system.prepared((A,))
        _, jacobian = linalg.push(lambda v: system.step(v, p), (x,), linalg.identity((x,)))
        return eigen.eigenvalues(linalg.dense(jacobian))

    with precision("float64"):
        text = jax.jit(multipliers).lower(np.ones((14, 5)), np.ones((196, 5))).as_text()
    matrices = re.findall(r"custom_call @lapack_.*: \(tensor<(\w+)>", text)
    assert len(matrices) >= 4 and set(matrices) == {"14x14xf64"}


@sweep.ode_model(dims={"N": "species", "A": ("species", "species")}, positive=["N", "P"])
def grazed(t, N, P, *, A, death=0.3):
    return N * (1 - A @ N - P), P * (N.mean() - death)


@pytest.mark.slow
def test_a_community_and_its_grazer_reach_their_equilibrium():
    A = np.eye(14) + 0.05 * np.random.default_rng(1).random((14, 14))
    values = {"A": A, "N0": sweep.uniform(0.1, 1), "P0": 0.1, "death": [0.3, 0.5]}
    found = sweep.run(grazed, values, t_max=400, samples=3, outputs=["basin", "lyapunov", "orbit"])
    shape = np.linalg.solve(A, np.ones(14))
    for death, point in found.groupby("death"):
        N = shape * death / shape.mean()
        P = 1 - death / shape.mean()
        np.testing.assert_allclose(point.attractor_state.values.ravel(), [*N, P], rtol=1e-9)
        jacobian = np.block([[-N[:, None] * A, -N[:, None]], [np.full((1, 14), P / 14), 0]])
        np.testing.assert_allclose(
            point.lyapunov, np.linalg.eigvals(jacobian).real.max(), rtol=1e-7
        )

    orbit = sweep.trajectory(grazed, {"A": A, "N0": 0.2, "P0": 0.1}, t_max=20, points=5)

    def rates(t, y):
        return np.append(*grazed(t, y[:-1], y[-1], A=A))

    plain = solve_ivp(rates, (0, 20), [0.2] * 14 + [0.1], "DOP853", orbit.time, rtol=1e-11, atol=0)
    np.testing.assert_allclose(np.column_stack([orbit.N, orbit.P]), plain.y.T, rtol=1e-6)
