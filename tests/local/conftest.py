"""Models with known answers, written as a user would. Each compiles once per session."""

import jax.numpy as jnp
import pytest

import sweep


@pytest.fixture(scope="session")
def logistic():
    return sweep.map_model(lambda x, *, r=3.5: r * x * (1 - x), name="logistic")


@pytest.fixture(scope="session")
def pendulum():
    @sweep.ode_model(angles=["theta"])
    def pendulum(t, theta, omega, *, torque=0.5, friction=0.1):
        return omega, torque - friction * omega - jnp.sin(theta)

    return pendulum


@pytest.fixture(scope="session")
def lorenz():
    @sweep.ode_model
    def lorenz(t, x, y, z, *, rho=28.0):
        return 10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z

    return lorenz


@pytest.fixture(scope="session")
def cubic():
    @sweep.ode_model
    def cubic(t, x, *, c0=0.0, c1=0.0, c2=0.0, c3=0.0):
        return c0 + c1 * x + c2 * x**2 + c3 * x**3

    return cubic
