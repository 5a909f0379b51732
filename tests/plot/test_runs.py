"""Pictures of real runs: attractors over their basins, and orbits."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep._analysis.describe import describe_attractors

MODEL = "ricker_allee_two_patch"
AXIS = np.linspace(0.05, 1.45, 15)


def step(x, y, r=0.63, d=0.01):
    fx, fy = (v * np.exp(r * (1 - v) * (v / 0.2 - 1)) for v in (x, y))
    return np.array([(1 - d) * fx + d * fy, (1 - d) * fy + d * fx])


def test_every_point_of_each_cycle_is_drawn_over_a_stores_basins(tmp_path):
    ds = sweep.run(MODEL, {"x0": AXIS, "y0": AXIS + 0.01}, t_max=2000, store=tmp_path / "s.zarr")
    ax = sweep.plot(ds, attractors=True).axes[0]
    cycles = [line.get_xydata().T for line in ax.lines[::3]]
    assert sorted(cycle.shape[1] for cycle in cycles) == [1, 2, 2, 2, 4, 4]
    for cycle in cycles:
        np.testing.assert_allclose(step(*cycle), np.roll(cycle, -1, axis=1), atol=1e-4)
    assert ax.get_xlim() == pytest.approx((0, 1.5))


def test_attractors_along_a_parameter_are_branches():
    ds = sweep.run(MODEL, {"r": [0.3, 0.35, 0.4], "x0": AXIS[4:], "y0": 0.9}, t_max=2000)
    (branch, *_) = sweep.plot(ds, attractors=True).axes[0].lines
    np.testing.assert_allclose(branch.get_xydata(), [[0.3, 1], [0.35, 1], [0.4, 1]])


def test_random_starts_are_drawn_where_they_fell():
    values = {"x0": sweep.uniform(0, 1), "y0": sweep.uniform(1, 1.4)}
    ds = sweep.run(MODEL, values, t_max=1, samples=9, seed=4, outputs=["final"])
    ds = ds.isel(sample=[2, 5, 6])
    starts = sweep.plot(ds).axes[0].collections[0].get_offsets().T
    np.testing.assert_allclose(step(*starts), [ds.final_x, ds.final_y])


def test_several_orbits_get_a_panel_for_each_state():
    figure = sweep.plot(sweep.trajectory(MODEL, {"x0": [0.3, 0.6], "y0": 0.5}, t_max=4))
    assert [ax.get_ylabel() for ax in figure.axes] == ["x", "y"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["x0 = 0.3", "x0 = 0.6"]
    np.testing.assert_allclose([ax.lines[1].get_ydata()[1] for ax in figure.axes], step(0.6, 0.5))


@pytest.mark.slow
def test_a_rotation_is_told_from_a_swing_across_the_seam():
    @sweep.ode_model(angles=["theta"])
    def rotor(t, theta, omega, *, spin=1.0):
        swing = (0.25 - jnp.sin(theta) ** 2 - omega**2) * omega + jnp.sin(theta)
        return omega, spin * (1.5 + jnp.cos(theta) - omega) + (1 - spin) * swing

    values = {"spin": [1, 0], "theta0": 3.0, "omega0": 0.2}
    result = sweep.run(rotor, values, t_max=500, outputs=["basin"])
    turning, swinging = (describe_attractors(result.isel(spin=n)).popitem()[1] for n in (0, 1))
    assert "theta full turn, omega" in turning
    assert re.search(r"theta 2\.6\d* to 3\.6", swinging)
    plane = {"theta0": np.linspace(0, 12, 4), "omega0": [1, 2]}
    wide = sweep.run(rotor, plane, t_max=500, outputs=["basin"])
    theta = sweep.plot(wide, attractors=True).axes[0].lines[0].get_xdata()
    assert np.nanmin(theta) < 0 and np.nanmax(theta) > 12
    unknown = result.isel(spin=0).assign_attrs(model_fingerprint="another")
    assert "full turn or across ±π" in describe_attractors(unknown).popitem()[1]
