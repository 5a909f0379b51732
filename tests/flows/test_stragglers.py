"""Cells that would hold up a sweep: slow escapes, and starts on a line of symmetry."""

import numpy as np
import pytest

import sweep
from flows.readings import kinds, names, points

pytestmark = pytest.mark.slow


@sweep.ode_model
def spiral(t, x, y, *, crowding):
    square = x**2 + y**2
    growth, spin = 0.1 - crowding * square, 1 + square**0.5
    return growth * x - spin * y, growth * y + spin * x


def test_a_spiral_has_diverged_only_if_nothing_checks_it_further_out():
    values = {"crowding": [0, 1e-20, 1e-10, 1e-4], "x0": 1, "y0": 0}
    ds = sweep.run(spiral, values, t_max=1000, max_steps=60_000, outputs=["period", "final"])
    assert names(ds.status).tolist() == ["diverged", "invalid", "invalid", "periodic"]
    assert np.isinf(ds.final_x[0])


def test_one_state_that_grows_and_spins_the_others_has_diverged_unless_it_saturates():
    @sweep.ode_model
    def lorenz(t, x, y, z, *, crowding):
        return 0.12 * (y - x), -x * z - y, x * y + 0.6 * z - crowding * z**2

    values = {"crowding": [0, 1e-25, 1e-9], "x0": 10, "y0": -20, "z0": 0}
    ds = sweep.run(lorenz, values, t_max=1000, max_steps=60_000, outputs=["period"])
    assert (names(ds.status) == "diverged").tolist() == [True, False, False]


def test_starts_on_a_line_of_symmetry_need_few_steps_and_find_no_new_attractor():
    @sweep.ode_model
    def bob(t, x, y, u, v):
        ax, ay = -0.64 * x - 0.2 * u, -0.64 * y - 0.2 * v
        for turn in np.arange(3) * 2 * np.pi / 3:
            dx, dy = x - np.cos(turn), y - np.sin(turn)
            cube = (dx**2 + dy**2 + 0.04) ** 1.5
            ax, ay = ax - dx / cube, ay - dy / cube
        return u, v, ax, ay

    values = {"x0": np.linspace(-2, 2, 12), "y0": [0, 0.3], "u0": 0, "v0": 0}
    ds = sweep.run(bob, values, t_max=300, max_steps=40_000, outputs=["basin"])
    assert kinds(ds.status) == {"fixed_point"}
    assert len(points(ds)) == len(np.unique(ds.basin)) == 3


def test_a_spiral_round_a_state_that_runs_away_has_diverged_unless_that_state_saturates():
    @sweep.ode_model
    def roessler(t, x, y, z, *, a, crowding):
        return -y - z, x + a * y - crowding * y**3, 0.2 + z * (x - 5.7)

    values = {"a": [0.2, 0.6], "crowding": [0, 1e-30], "x0": [-10, 3], "y0": -60, "z0": 1}
    ds = sweep.run(roessler, values, t_max=1000, max_steps=200_000, outputs=["period"])
    assert kinds(ds.status.sel(crowding=0)) == {"diverged"}
    assert kinds(ds.status.sel(crowding=1e-30)) == {"invalid"}
