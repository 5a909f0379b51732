"""Ricker's map at high growth rates, whose orbits fall to 1e-15 and far below, and recover."""

import jax.numpy as jnp
import numpy as np

import sweep
from maps.plain import names


@sweep.map_model(positive=["x"])
def ricker(x, *, r=5.0):
    return x * jnp.exp(r * (1 - x))


def exponents(r, x, steps):
    total = 0
    for _ in range(steps):
        total = total + r * (1 - x) + np.log(abs(1 - r * x))
        x = x * np.exp(r * (1 - x))
    return total / steps


def test_every_start_reaches_the_one_chaotic_attractor():
    values = {"r": [4.7, 5, 6], "x0": np.linspace(0.1, 2, 200)}
    ds = sweep.run(ricker, values, t_max=2000, outputs=["basin", "period"])
    assert set(names(ds.status).ravel()) <= {"aperiodic", "undecided"}
    assert (ds.basin >= 0).mean() > 0.98
    assert ((ds.attractor_status > 0).sum("attractor") == 1).all()
    np.testing.assert_allclose(
        ds.attractor_max.max("attractor")[:, 0], np.exp(ds.r - 1) / ds.r, 1e-3
    )


def test_every_cycle_that_is_reported_is_one():
    r = np.linspace(4.3, 6, 2000)
    ds = sweep.run(ricker, {"r": r, "x0": 0.3}, t_max=5000, outputs=["period", "orbit"])
    assert set(names(ds.status)) <= {"aperiodic", "undecided", "periodic"}
    assert (ds.period > 0).sum() > 10
    for cell in np.flatnonzero(ds.period > 0):
        logs = np.log(ds.orbit_x.values[cell])
        gaps = [abs(logs[k:] - logs[:-k]).max() for k in range(1, 65)]
        assert np.argmax(np.less(gaps, 1e-3)) + 1 == ds.period[cell]


def test_exponents_count_a_deep_fall_in_full():
    r = np.array([5, 5.5, 6, 7.0])
    ds = sweep.run(ricker, {"r": r, "x0": 0.3}, t_max=50_000, outputs=["lyapunov"])
    np.testing.assert_allclose(ds.lyapunov, exponents(r, 0.3, 50_000), atol=0.03)


def test_a_population_that_underflows_is_not_at_rest():
    ds = sweep.run(ricker, {"r": 10, "x0": [0, 0.3]}, t_max=500, outputs=["period"])
    assert names(ds.status).tolist() == ["unstable", "undecided"]
