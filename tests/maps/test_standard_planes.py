"""Hénon's map, Newton's map and a circle map, as a user would write them."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from maps import plain
from maps.plain import centres, names, shares


@sweep.map_model
def henon(x, y, *, a=1.4, b=0.3):
    return 1 - a * x**2 + y, b * x


@sweep.map_model
def newton(x, y):
    z = x + 1j * y
    z = z - (z**3 - 1) / (3 * z**2)
    return z.real, z.imag


def circle(theta, x, xp=jnp):
    turn = 1.32 * xp.sin(2 * theta) - 0.9 * xp.sin(4 * theta) - x * xp.sin(theta)
    return theta + turn, -0.3 * xp.cos(theta)


def test_henon_has_one_chaotic_attractor():
    axis = centres(-2, 2, 70)
    ds = sweep.run(henon, {"x0": axis, "y0": axis}, t_max=2000, outputs=["basin", "lyapunov"])
    bounded = np.isfinite(plain.orbit(henon, plain.plane(axis, axis), 100)[-1, 0])
    np.testing.assert_array_equal(names(ds.status), np.where(bounded, "chaotic", "diverged"))
    assert shares(ds) == pytest.approx([0.432], abs=0.005)
    assert ds.lyapunov.mean().item() == pytest.approx(0.419, abs=0.002)


def test_an_attractor_is_found_far_outside_the_window():
    axis = centres(0, 1e-6, 8)
    ds = sweep.run(henon, {"x0": axis, "y0": axis}, t_max=2000)
    assert (ds.basin == 0).all()
    np.testing.assert_allclose(ds.attractor_min, [[-1.2847, -0.3854]], atol=0.02)
    np.testing.assert_allclose(ds.attractor_max, [[1.2730, 0.3819]], atol=0.02)


@pytest.mark.slow
def test_newton_finds_three_roots_and_the_pole_is_no_fourth():
    axis = np.arange(-20, 21) / 20
    ds = sweep.run(newton, {"x0": axis, "y0": axis}, t_max=2000)
    assert ds.attractor_period.values.tolist() == [1, 1, 1]
    x, y = plain.orbit(newton, plain.plane(axis, axis), 200)[-1]
    roots = np.append(ds.attractor_state.values @ [1, 1j], np.nan)
    np.testing.assert_allclose(roots[ds.basin.values], x + 1j * y, atol=1e-9)
    assert ds.basin.sel(x0=0, y0=0) == -1


@pytest.mark.slow
def test_the_circle_map_has_two_attractors():
    model = sweep.map_model(lambda theta, x: circle(theta, x), angles=["theta"])
    theta, x = centres(0, 2 * np.pi, 50), centres(-0.5, 0.5, 50)
    ds = sweep.run(model, {"theta0": theta, "x0": x}, t_max=2000, outputs=["basin", "final"])
    # Rounding decides the longest chaotic transients, so the plain loop carries on from t_max.
    end = plain.orbit(circle, (ds.final_theta, ds.final_x), 1000, xp=np)[-1]
    assert ds.sizes["attractor"] == 2
    assert shares(ds) == pytest.approx([0.5, 0.5], abs=0.02)
    np.testing.assert_allclose(ds.attractor_state.values[ds.basin, 1], end[1], atol=1e-9)
