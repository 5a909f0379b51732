"""Rates that jump: exponents and multipliers across a switch, and sliding along it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from flows.readings import kinds, names
from sweep_kernels.flows.solver import Solver
from sweep_kernels.model.system import precision
from sweep_kernels.model.tracing import trace

slow = pytest.mark.slow

STEPS = {
    "sign": lambda x: (1 + jnp.sign(x - 1)) / 2,
    "where": lambda x: jnp.where(x < 1, 0.0, 1.0),
    "comparison": lambda x: 1.0 * (x**2 >= 1),
    "heaviside": lambda x: jnp.heaviside(x - 1, 0.5),
    "floor": jnp.floor,
    "ceil": lambda x: jnp.ceil(x) - 1,
    "round": lambda x: jnp.round(x - 0.5),
    "remainder": lambda x: x - x % 1,
    "quotient": lambda x: (x - 3) // 1 + 3,
    "integer": lambda x: x.astype(int),
    "magnitude": lambda x: (lambda d: 1 + d / jnp.abs(d))(x - 1) / 2,
    "copysign": lambda x: 0.5 + jnp.copysign(0.5, x - 1),
    "argmax": lambda x: jnp.argmax(jnp.stack([1.0, x, 0.0])),
    "nested": lambda x: jax.lax.cond(x > 0, lambda: 1.0 * (jnp.floor(x) > 0.5), lambda: 0.0),
}


@pytest.mark.parametrize(
    "name", [n if n == "heaviside" else pytest.param(n, marks=slow) for n in STEPS]
)
def test_a_tangent_grows_with_the_speed_however_the_jump_is_written(name):
    @sweep.ode_model
    def line(t, x):
        return 1 + 2 * STEPS[name](x)

    def tangent(x):
        solver, p = Solver(trace(line).unpinned(), "rk4", 1e-8, None), (0 * x,)
        walker = solver.begin(0.0, 1e-3, (x,), (x,), p)
        return solver.attempt(walker, p, 1.0, 1e-3, (jnp.ones((1, 3)),)).tangents[0][0]

    with precision("float64"):
        np.testing.assert_allclose(jax.jit(tangent)(jnp.array([0.5, 0.9996, 1.5])), [1, 3, 1])


@slow
def test_chaos_that_only_a_jump_makes_has_the_exponent_of_two_neighbours():
    @sweep.ode_model
    def jerk(t, x, v, a):
        return v, a, -0.9 * a - v - x + jnp.sign(x)

    ds = sweep.run(jerk, {"x0": [0.1, 0], "v0": 0.2, "a0": 0}, t_max=5000, outputs=["lyapunov"])
    assert kinds(ds.status) == {"chaotic"}
    np.testing.assert_allclose(ds.lyapunov, 0.070, atol=0.01)


@slow
def test_the_multiplier_of_a_forced_cycle_counts_both_crossings():
    @sweep.ode_model(forcing_period=2 * np.pi)
    def relay(t, x, *, k):
        return jnp.sin(t) - 0.5 * x - k * jnp.sign(x)

    k = np.array([-0.05, 0.1, 0.3])
    ds = sweep.run(relay, {"k": k, "x0": 0.1}, t_max=200, outputs=["period", "lyapunov"])
    assert (ds.period == 1).all()
    # Half a turn after crossing upward at the phase s, it is at 0 again.
    s = np.arctan(2) + np.arcsin(-2 * k * np.tanh(np.pi / 4) * 1.25**0.5)
    expected = -0.5 + np.log((np.sin(s) - k) / (np.sin(s) + k)) / np.pi
    np.testing.assert_allclose(ds.lyapunov, expected, rtol=1e-5)


@sweep.ode_model(positive=["N"])
def threshold(t, N, *, effort, limit=0.6):
    return N * (1 - N) - jnp.where(limit < N, effort * N, 0)


@pytest.mark.parametrize(
    "method",
    [
        {},
        *(
            pytest.param(m, marks=slow)
            for m in ({"method": "rosenbrock"}, {"method": "rk4", "dt": 0.05})
        ),
    ],
)
def test_a_stock_stays_at_the_threshold_of_its_harvest_with_few_steps(method):
    values = {"effort": [0.2, 0.41, 3], "N0": [0.1, 0.6, 2]}
    ds = sweep.run(threshold, values, t_max=100, max_steps=2500, outputs=["final"], **method)
    final = ds.final_N.transpose("N0", "effort")
    np.testing.assert_allclose(final, [[0.8, 0.6, 0.6]] * 3, rtol=1e-7)


@slow
def test_a_cell_that_slides_for_good_has_no_exponent_and_no_verdict():
    values = {"effort": [0.2, 0.399, 0.401, 3], "N0": 0.1}
    ds = sweep.run(threshold, values, t_max=100, outputs=["period", "lyapunov"])
    assert names(ds.status).tolist() == ["fixed_point"] * 2 + ["undecided"] * 2
    np.testing.assert_allclose(ds.lyapunov, [-0.8, -0.601, np.nan, np.nan])


@slow
def test_a_block_sticks_to_a_belt_until_its_spring_pulls_it_off():
    @sweep.ode_model
    def block(t, x, v):
        return v, -x - jnp.sign(v - 0.5)

    orbit = sweep.trajectory(block, {"x0": 0, "v0": 0.5}, t_max=6, points=13)
    t = orbit.time.values
    np.testing.assert_allclose(orbit.x, np.where(t < 2, t / 2, 1 + np.sin(t - 2) / 2), atol=1e-6)
