"""Rotation numbers, and labels on the seam, against plain loops and closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep

TAU = 2 * np.pi


@sweep.map_model
def circle(x, *, omega, K):
    return (x + omega - K * jnp.sin(TAU * x) / TAU) % 1


def test_the_devils_staircase_is_that_of_the_lift():
    omega = np.append(np.linspace(-1.2, 1.2, 49), [0.49, 0.25])
    found = sweep.run(
        circle, {"omega": omega, "K": [0.5, 1], "x0": 0.2}, t_max=4000, outputs=["rotation"]
    )
    x, omega, K = 0.2, omega[:, None], found.K.values
    for _ in range(100_000):
        x = x + omega - K * np.sin(TAU * x) / TAU
    np.testing.assert_allclose(found.rotation_x, (x - 0.2) / 100_000, atol=2e-5)
    assert found.rotation_x[-2, 1] == 0.5
    assert (
        "not locked" in sweep.plot(found.isel(omega=slice(49))).axes[0].child_axes[0].get_ylabel()
    )


def test_cycles_on_the_seam_have_their_period_and_one_number():
    values = {"omega": [0, 0.5], "K": 0.5, "x0": np.linspace(0.013, 0.987, 20)}
    found = sweep.run(circle, values | {"K": -0.5, "omega": 0.5}, t_max=2000, outputs=["basin"])
    assert (found.basin == 0).all() and found.attractor_period.item() == 2
    assert (
        sweep.run(circle, values | {"omega": 0}, t_max=2000, outputs=["period"]).period == 1
    ).all()
    roots = sweep.equilibria(circle, {"omega": 0.05, "K": 0.5}).states.values.ravel()
    first = np.arcsin(TAU * 0.1) / TAU
    np.testing.assert_allclose(np.sort(roots), [first, 0.5 - first])


@pytest.mark.slow
def test_a_flow_turns_at_its_beat_frequency():
    adler = sweep.ode_model(lambda t, x, *, w: w - jnp.sin(TAU * x / 24), angles={"x": 24})
    w = np.array([-2, -0.5, 0.9, 1.1, 3])
    found = sweep.run(adler, {"w": w, "x0": 30}, t_max=2000, outputs=["rotation", "final"])
    beat = np.sign(w) * np.sqrt(np.maximum(w**2 - 1, 0)) / 24
    np.testing.assert_allclose(found.rotation_x, beat, rtol=1e-6)
    assert ((found.final_x >= 0) & (found.final_x < 24)).all()


def test_rotation_needs_an_angle():
    with pytest.raises(sweep.InputError, match="angles="):
        sweep.run("ricker_allee", {"x0": 1}, t_max=9, outputs=["rotation"])


def test_a_state_that_rests_at_zero_in_the_rounding_of_another_has_the_period_one():
    @sweep.map_model
    def driven(x, y, *, rest, pull):
        y = 0.85 * y - pull * jnp.sin(TAU * (x - rest)) / TAU
        return (x + y) % 1, y

    values = {"rest": [0, 0.7], "pull": [0.6, 1, 1.3], "y0": np.linspace(-0.02, 0.02, 30)}
    values["x0"] = xr.DataArray([[0.01, 0.03], [0.71, 0.68]], dims=("rest", "start"))
    assert (sweep.run(driven, values, t_max=2000, outputs=["period"]).period == 1).all()
