"""Tori of flows: near a resonance, on one, and filling the whole space of the states."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from flows.readings import cases, kinds

pytestmark = pytest.mark.slow


@sweep.ode_model(angles=["a", "b"])
def pair(t, a, b, *, K, omega=1.3, m=1.0, n=1.0):
    pull = K * jnp.sin(m * b - n * a)
    return 1 + pull, omega - pull


STARTS = {"a0": np.linspace(-3, 2, 3), "b0": np.linspace(-2.5, 3, 3)}


def test_two_phases_that_drift_have_the_whole_torus_as_their_attractor():
    # Their difference obeys Adler's equation, and locks from K = 0.15.
    values = {"K": [0.02, 0.05, 0.1, 0.14, 0.2]} | STARTS
    ds = sweep.run(pair, values, t_max=300, outputs=["basin", "lyapunov"])
    assert [kinds(row) for row in ds.status] == [{"quasiperiodic"}] * 4 + [{"periodic"}]
    assert all(np.ptp(basin) == 0 and basin.min() >= 0 for basin in ds.basin.values)


def test_closed_orbits_of_even_pace_are_not_taken_for_a_torus():
    values = cases(K=[0, 0.05], omega=[1.3, 1.5], m=[1, 2], n=[1, 3]) | STARTS
    ds = sweep.run(pair, values, t_max=1000, outputs=["basin", "lyapunov", "period"])
    neutral, locked = (ds.isel(case=i) for i in (0, 1))
    assert kinds(neutral.status) == {"undecided"}
    assert kinds(locked.status) == {"periodic"}
    np.testing.assert_allclose(locked.cycle_time, 4 * np.pi, rtol=1e-6)


def test_a_rotation_of_the_torus_has_an_attractor_only_if_each_orbit_fills_it():
    @sweep.map_model(angles={"a": 1, "b": 1})
    def rotation(a, b, *, step):
        return a + np.sqrt(2), b + step

    values = {"step": np.sqrt([3, 2, 18]), "a0": [0, 0.3], "b0": [0.1, 0.45]}
    ds = sweep.run(rotation, values, t_max=2000, outputs=["basin"])
    assert [set(basin.flat) for basin in ds.basin.values] == [{0}, {-1}, {-1}]


def test_a_forced_oscillator_that_is_not_entrained_is_on_a_torus_with_or_without_basin():
    @sweep.ode_model(forcing_period=2 * np.pi / 1.7)
    def van_der_pol(t, x, v, *, force):
        return v, (1 - x * x) * v - x + force * jnp.cos(1.7 * t)

    values = {"force": np.linspace(0.55, 2.2, 16), "x0": 1, "v0": 0}
    alone = sweep.run(van_der_pol, values, t_max=500, outputs=["lyapunov"])
    ds = sweep.run(van_der_pol, values, t_max=500, outputs=["basin", "lyapunov"])
    np.testing.assert_array_equal(ds.status, alone.status)
    # At a force of 1.98 the orbit is all but locked, and needs far longer to go round its torus.
    clear = ds.drop_sel(force=ds.force.sel(force=1.98, method="nearest"))
    assert kinds(clear.status) == {"quasiperiodic"} and clear.basin.min() == 0
