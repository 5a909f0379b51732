"""Each method's order, on problems with a solution in closed form."""

import jax.numpy as jnp
import numpy as np
import pytest

from sweep_kernels.flows.methods import METHODS
from sweep_kernels.model.system import precision

ORDERS = {"dopri5": 5, "rk4": 4, "rosenbrock": 4}
STEPS = 0.04 / 2.0 ** np.arange(3)


def spiral(t, state):
    x, y = state
    growth = 1 - x * x - y * y
    return growth * x - y, growth * y + x


def spiral_solution(t):
    radius = 1 / np.sqrt(1 + 3 * np.exp(-2 * t))
    return radius * np.cos(t), radius * np.sin(t)


def driven(t, state):
    x, y = state
    return -2 * t * x * x, x * y * (1 + t * t) * jnp.cos(t)


def driven_solution(t):
    return 1 / (1 + t * t), np.exp(np.sin(t))


problems = pytest.mark.parametrize(
    ("field", "solution"), [(spiral, spiral_solution), (driven, driven_solution)]
)


def step(method, field, solution, begin=0.7):
    """One step of each length in STEPS: the state, the rates there and the error estimate."""
    with precision("float64"):
        t = np.full_like(STEPS, begin)
        t, x = jnp.asarray(t), tuple(map(jnp.asarray, solution(t)))
        return np.array(METHODS[method](field, lambda v: v, t, x, field(t, x), jnp.asarray(STEPS)))


def powers(errors):
    """The power of the step at which the errors fall, from each halving."""
    return -np.diff(np.log2(np.linalg.norm(errors, axis=0)))


def test_every_method_has_an_order_to_meet():
    assert {name: method.order for name, method in METHODS.items()} == ORDERS


@problems
@pytest.mark.parametrize("method", ORDERS)
def test_the_error_of_a_step_is_one_order_above_the_method(method, field, solution):
    state, _, _ = step(method, field, solution)
    assert powers(state - solution(0.7 + STEPS)) == pytest.approx(ORDERS[method] + 1, abs=0.3)


@problems
@pytest.mark.parametrize("method", ["dopri5", "rosenbrock"])
def test_the_error_estimate_is_of_the_embedded_order_and_errs_high(method, field, solution):
    state, _, estimate = step(method, field, solution)
    error = state - solution(0.7 + STEPS)
    assert powers(estimate) == pytest.approx(ORDERS[method], abs=0.3)
    assert (np.linalg.norm(estimate, axis=0) > np.linalg.norm(error, axis=0)).all()


@pytest.mark.parametrize("method", ORDERS)
def test_a_step_hands_on_the_rates_at_its_end(method):
    state, rates, _ = step(method, driven, driven_solution)
    with precision("float64"):
        np.testing.assert_allclose(rates, driven(0.7 + STEPS, state), rtol=1e-13)


def test_the_implicit_method_damps_a_fast_mode_in_one_long_step():
    def fast(t, state):
        return -1e12 * (state[0] - jnp.cos(t)), -state[1]

    (x, _), _, _ = step("rosenbrock", fast, lambda t: (5 + t, t))
    np.testing.assert_allclose(x, np.cos(0.7 + STEPS), rtol=1e-6)
