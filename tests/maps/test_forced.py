"""Maps that read the step number, against plain loops."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from maps.plain import first_time, names
from sweep._run import summary

HARVEST = 0.0, 0.3, 0.1


def growth(xp, t, a, b, c, season):
    return a + b * xp.cos(2 * np.pi * t / season) - c * xp.array(HARVEST)[t % 3]


def equations(t, x, *, a=3.35, b=-0.15, c=0.0, season=2.0):
    return growth(jnp, t, a, b, c, season) * x * (1 - x)


seasonal = sweep.map_model(
    equations, time="t", forcing_period=lambda *, season: season, extinct=1e-6
)
OUTPUTS = ["period", "lyapunov", "extinction_time", "final"]


def plain(steps, a, b, c, season, x=0.4):
    """The states, and the logarithm of each step's slope."""
    states, logs = [x + 0 * (a + season)], []
    for t in range(steps):
        r, x = growth(np, t, a, b, c, season), states[-1]
        states.append(r * x * (1 - x))
        logs.append(np.log(abs(r * (1 - 2 * x))))
    return np.array(states), np.array(logs)


def test_two_seasons():
    ds = sweep.run(seasonal, {"x0": 0.4}, t_max=2000, outputs=OUTPUTS)
    assert (names(ds.status), ds.period) == ("periodic", 2)
    assert ds.lyapunov.item() == pytest.approx(-0.1701, abs=1e-4)


@pytest.mark.parametrize("t_max", [1999, 2016])
def test_a_swept_forcing_period(t_max):
    a, season = np.linspace(2.5, 3.8, 40), np.array([3, 6, 12, 75])
    values = {"a": a, "season": season, "b": 0.1, "c": 0.2, "x0": 0.4}
    ds = sweep.run(seasonal, values, t_max=t_max, outputs=OUTPUTS).transpose("a", "season")
    states, logs = plain(24_000, a[:, None], 0.1, 0.2, season)
    exponent, status = logs[-14_400:].mean(0), names(ds.status)
    assert (status == "undecided").mean() < 0.03
    assert (status[exponent > 0.05] == "chaotic").mean() > 0.95
    assert (status[exponent < -0.01] == "periodic").mean() > 0.95
    assert (exponent[(status == "chaotic") | (status == "aperiodic")] > 0).all()
    for i, j in np.argwhere(status == "periodic"):
        strobes = states[:: season[j], i, j]
        assert np.argmax(abs(strobes[-2::-1] - strobes[-1]) < 1e-8) + 1 == ds.period[i, j]
    cycles = status == "periodic"
    np.testing.assert_allclose(ds.lyapunov.values[cycles], exponent[cycles], atol=1e-3)
    fast = exponent < -0.05
    np.testing.assert_allclose(ds.final_x.values[fast], states[t_max][fast], atol=1e-9)


def test_extinction_between_strobes():
    a = np.linspace(0.5, 0.95, 10)
    values = {"a": a, "season": 12, "b": 0.3, "c": 0.2, "x0": 0.4}
    ds = sweep.run(seasonal, values, t_max=1001, outputs=OUTPUTS)
    expected = first_time(plain(1001, a, 0.3, 0.2, 12)[0] < 1e-6)
    np.testing.assert_array_equal(ds.extinction_time, expected)


def test_a_state_that_no_season_moves_is_a_fixed_point():
    values = {"a": 2.5, "season": 12, "b": [0, 0.1], "x0": 0.4}
    ds = sweep.run(seasonal, values, t_max=500, outputs=OUTPUTS)
    assert names(ds.status).tolist() == ["fixed_point", "periodic"]
    assert ds.period.values.tolist() == [1, 1]


@pytest.mark.slow
def test_the_phases_of_a_cycle_are_one_attractor():
    values = {"a": 2.9, "season": 3, "b": 0.0, "c": -1.0, "x0": np.linspace(0.1, 0.9, 30)}
    ds = sweep.run(seasonal, values, t_max=2000, outputs=["basin", "period"])
    assert (ds.period == 2).all()
    assert (ds.basin == 0).all()


@pytest.mark.slow
def test_time_without_a_forcing_period():
    values = {"a": 2.8, "b": 0.1, "c": 0.2, "season": 7.3, "x0": 0.4}
    ds = sweep.run(sweep.map_model(equations, time="t"), values, t_max=1003, outputs=OUTPUTS)
    states, logs = plain(1003, 2.8, 0.1, 0.2, 7.3)
    assert names(ds.status) == "undecided"
    assert "1 cell not examined" in summary(ds)
    assert ds.final_x.item() == pytest.approx(states[-1], abs=1e-9)
    assert ds.lyapunov.item() == pytest.approx(logs[200:].mean(), abs=1e-3)
