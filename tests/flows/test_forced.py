"""Duffing's oscillator, as in Jordan and Smith, Nonlinear Ordinary Differential Equations."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from flows.readings import names, scipy_orbit

PERIOD = 2 * np.pi / 1.2
START = {"x0": 1, "v0": 0}


@sweep.ode_model(forcing_period=lambda omega: 2 * np.pi / omega)
def duffing(t, x, v, *, force=0.2, omega=1.2):
    return v, force * jnp.cos(omega * t) - 0.3 * v + x - x**3


def reference(t, x, v, *, omega):
    return v, 0.2 * np.cos(omega * t) - 0.3 * v + x - x**3


def test_the_period_doubles_on_the_way_to_chaos_and_a_window_of_five():
    values = {"force": [0.2, 0.28, 0.29, 0.37, 0.5, 0.65]} | START
    ds = sweep.run(duffing, values, t_max=400 * PERIOD, outputs=["period"])
    assert ds.period.values.tolist() == [1, 2, 4, 5, 0, 2]
    assert names(ds.status).tolist() == ["periodic"] * 4 + ["aperiodic", "periodic"]


@pytest.mark.slow
def test_each_cell_is_sampled_at_exact_multiples_of_its_own_forcing_period():
    values = {"omega": [0.7, 1.2, 3]} | START
    ds = sweep.run(duffing, values, t_max=40, outputs=["orbit", "final"], keep=4)
    for omega in values["omega"]:
        period, cell = 2 * np.pi / omega, ds.sel(omega=omega)
        times = [*(40 // period + ds.turn.values) * period, 40]
        x, v = scipy_orbit(partial(reference, omega=omega), [1, 0], 40, t_eval=times).y
        np.testing.assert_allclose([*cell.orbit_x, cell.final_x], x, atol=1e-6)
        np.testing.assert_allclose([*cell.orbit_v, cell.final_v], v, atol=1e-6)


@pytest.mark.slow
def test_a_run_of_whole_periods_ends_on_its_last_sample():
    for turns in 3, 7, 11, 13:
        ds = sweep.run(duffing, START, t_max=turns * PERIOD, outputs=["orbit", "final"], keep=2)
        np.testing.assert_allclose(ds.orbit_x[-1], ds.final_x, rtol=1e-12)


@pytest.mark.slow
def test_the_phase_does_not_drift_over_a_thousand_periods():
    ds = sweep.run(duffing, START, t_max=1000.5 * PERIOD, outputs=["orbit"], keep=3)
    settled = scipy_orbit(partial(reference, omega=1.2), [1, 0], 50 * PERIOD, rtol=1e-10).y[0, -1]
    np.testing.assert_allclose(ds.orbit_x, settled, atol=1e-7)
