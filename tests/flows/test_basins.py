"""Basins of flows: a driven pendulum, and eight wells in three dimensions."""

from itertools import product

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from flows.readings import attractors, kinds, names, points, scipy_orbit

REST = np.arcsin(0.5)


@sweep.ode_model(angles=["theta"])
def pendulum(t, theta, omega, *, torque=0.5):
    return omega, torque - 0.1 * omega - jnp.sin(theta)


@sweep.ode_model
def wells(t, u, v, w):
    return u - u**3, v - v**3, w - w**3


def swing(t, theta, omega):
    return omega, 0.5 - 0.1 * omega - np.sin(theta)


@pytest.fixture(scope="module")
def swings():
    def centres(count):
        return np.linspace(-1, 1, 2 * count + 1)[1::2]

    values = {"theta0": REST + np.pi * centres(30), "omega0": 10 * centres(100)}
    return sweep.run(pendulum, values, t_max=1000, outputs=["basin", "period"])


def test_the_pendulum_rests_or_rotates_in_the_published_shares(swings):
    assert attractors(swings) == ["fixed_point", "periodic"]
    assert kinds(swings.status) == {"fixed_point", "periodic"}
    assert points(swings) == {(round(REST, 6), 0)}
    assert (names(swings.status) == "fixed_point").mean() == pytest.approx(0.152, abs=0.004)


def test_a_rotation_lasts_one_turn_of_the_angle(swings):
    orbit = scipy_orbit(swing, [0, 5], 200, events=lambda t, x: np.sin(x[0] / 2), rtol=1e-11)
    rotating = names(swings.status) == "periodic"
    assert (swings.period.values[rotating] == 1).all()
    turn = np.diff(orbit.t_events[0])[-1]
    np.testing.assert_allclose(swings.cycle_time.values[rotating], turn, rtol=1e-6)


def test_the_angle_is_scipys_wrapped_to_one_turn():
    orbit = sweep.trajectory(pendulum, {"theta0": 7, "omega0": 3}, t_max=30, points=31)
    theta, omega = scipy_orbit(swing, [7, 3], 30, t_eval=orbit.time.values).y
    np.testing.assert_allclose(orbit.theta, (theta + np.pi) % (2 * np.pi) - np.pi, atol=1e-5)
    np.testing.assert_allclose(orbit.omega, omega, atol=1e-5)


@pytest.mark.slow
def test_eight_wells_attract_and_the_planes_between_them_do_not():
    axis = np.linspace(-2, 2, 5)
    ds = sweep.run(wells, dict.fromkeys(("u0", "v0", "w0"), axis), t_max=100)
    signs = np.sign(np.stack(np.meshgrid(axis, axis, axis, indexing="ij"), axis=-1))
    inside = signs.all(-1)
    assert attractors(ds) == ["fixed_point"] * 8
    assert points(ds) == set(product((-1, 1), repeat=3))
    assert (names(ds.status) == np.where(inside, "fixed_point", "unstable")).all()
    assert (ds.basin.values[~inside] == -1).all()
    np.testing.assert_allclose(ds.attractor_state.values[ds.basin.values[inside]], signs[inside])
