"""Transients, rounding and slow approaches get no wrong label, and the summary says why."""

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from maps import plain
from maps.plain import names
from maps.test_one_variable import logistic
from maps.test_standard_planes import henon
from maps.test_troughs import ricker
from sweep._run import summary


def periods(r, steps=60_000):
    """Of the logistic map from 0.3, or 0 beyond 64."""
    x = np.full(len(r), 0.3)
    for _ in range(steps):
        x = r * x * (1 - x)
    tail = plain.orbit(lambda x: (r * x * (1 - x),), (x,), 64)[1:, 0]
    closed = abs(tail - x) < 1e-9
    return np.where(closed.any(0), closed.argmax(0) + 1, 0)


def test_a_slow_approach_to_a_doubling_is_not_aperiodic():
    r = np.concatenate([at + np.linspace(-1e-4, 1e-4, 100) for at in (3.44949, 3.54409, 3.56441)])
    ds = sweep.run(logistic, {"r": r, "x0": 0.3}, t_max=2000, outputs=["period"])
    assert set(names(ds.status)) == {"periodic", "undecided"}
    count = int((names(ds.status) == "undecided").sum())
    assert f"{count} cells had not settled by t_max = 2000: still converging" in summary(ds)
    assert "sweep extend STORE --t-max 20000 -o NEW" in summary(ds)


def test_chaos_that_ends_on_a_cycle_is_not_chaotic():
    # At this r all but a Cantor set of starts reach a 9-cycle, most after hundreds of steps.
    x = np.random.default_rng(0).random(300)
    ds = sweep.run(logistic, {"r": 3.6872, "x0": x}, t_max=500, outputs=["period", "lyapunov"])
    tail = plain.orbit(lambda x: (3.6872 * x * (1 - x),), (x,), 4000)[:, 0]
    ended = abs(tail[-1] - tail[-10]) < 1e-9
    assert ended.mean() > 0.95
    assert set(names(ds.status)[ended]) == {"periodic", "undecided"}


def test_the_regular_orbits_of_a_conservative_map():
    # With b = -1 Henon's map keeps areas, and turns about its fixed point by an angle set by a.
    a = 0.37
    rest = (np.sqrt(1 + a) - 1) / a
    values = {"a": a, "b": -1, "x0": rest + np.linspace(0.1, 0.5, 100), "y0": -rest}
    ds = sweep.run(henon, values, t_max=5000, outputs=["period", "lyapunov"])
    start = ds.x0.values, -rest
    ends = [
        plain.orbit(lambda x, y: (1 - a * x**2 + y, -x), (start[0] + gap, start[1]), 20_000)[-1]
        for gap in (0, 1e-12)
    ]
    regular = abs(ends[0] - ends[1]).max(0) < 1e-6
    assert regular.sum() > 50
    assert (names(ds.status)[regular] == "quasiperiodic").mean() > 0.95
    assert "chaotic" not in names(ds.status)[regular]


def test_a_neutral_cycle_does_not_attract():
    ds = sweep.run(
        henon, {"a": 0, "b": -1, "x0": [0.1, 0.2], "y0": 0}, t_max=500, outputs=["period"]
    )
    assert "2 cells on a set that does not attract" in summary(ds)
    assert "1 cell had not settled" in summary(ds.isel(x0=[0]))


def test_underflow_is_named():
    ds = sweep.run(ricker, {"r": [8, 10], "x0": 0.3}, t_max=5000, outputs=["period"])
    assert "2 cells on a cycle that rounding or underflow may have made" in summary(ds)


def test_a_population_at_zero_without_a_rule_is_warned_of_once():
    values = {"r": 1.5, "x0": [0.3, 0.5, 1e3, 2e3, 3e3]}
    with pytest.warns(UserWarning, match="at zero in 3 cells.*extinct=") as said:
        sweep.run(ricker, values, t_max=200, outputs=["period", "extinction_time"], tile=2)
    assert len(said) == 1


@sweep.map_model
def broken_line(x, *, left, right, low, high, edge):
    return jnp.where(x < edge, left * x + low, right * x + high)


def on_broken_line(x0, left, right, low, high, edge):
    values = {"left": left, "right": right, "low": low, "high": high, "edge": edge, "x0": x0}
    return sweep.run(broken_line, values, t_max=2000, outputs=["period"])


@pytest.mark.slow
def test_the_tent_map_runs_out_of_digits():
    ds = on_broken_line([0.25, 0.3, 0.7], 2, -2, 0, 2, 0.5)
    assert names(ds.status).tolist() == ["unstable", "undecided", "undecided"]


@pytest.mark.slow
def test_an_orbit_that_only_rounding_carries_over_a_jump():
    # It halves its distance from the edge for ever.
    for edge in (1.0, 0.75, 0.3):
        ds = on_broken_line([0.01, 0.1], 0.5, 0, edge / 2, 0.05, edge)
        assert set(names(ds.status)) <= {"undecided", "fixed_point"}


@pytest.mark.slow
def test_cycles_between_jumps():
    a = np.linspace(0.031, 0.969, 60)
    found = np.array([on_broken_line(0.1, 0.7, 0.7, v, v - 1, 0).period for v in a])
    tail = plain.orbit(lambda x: (0.7 * x + a - (x >= 0),), (0.1 + 0 * a,), 3000)[::-1, 0]
    np.testing.assert_array_equal(found, (abs(tail[1:] - tail[0]) < 1e-12).argmax(0) + 1)


@pytest.mark.slow
def test_long_periods_in_float32():
    r = np.linspace(3.849, 3.8497, 500, dtype="f4").astype(float)
    r = np.concatenate([np.linspace(3.55, 3.5699, 100, dtype="f4"), r])
    ds = sweep.run(logistic, {"r": r, "x0": 0.3}, t_max=2000, dtype="f4", outputs=["period"])
    given = ds.period.values > 0
    assert given.sum() > 100
    np.testing.assert_array_equal(ds.period.values[given], periods(r)[given])
    assert "unstable" not in names(ds.status)
