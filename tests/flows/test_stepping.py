"""Accuracy, units of time, blow-ups and the step budget, on a line."""

import numpy as np
import pytest

import sweep
from flows.readings import attractors, cases, kinds, names, points
from sweep._run import summary


@sweep.ode_model
def riccati(t, x, *, p=0.0, k=0.0, q=0.0):
    return p - k * x - q * x**2


@sweep.ode_model(positive=["x"])
def steep(t, x):
    return 50 * x * (1 - x) * (x - 0.3)


def final(values, t_max, **settings):
    return sweep.run(riccati, values, t_max=t_max, outputs=["final"], **settings)


@pytest.mark.parametrize("unit", [1e-10, 1, 1e10])
@pytest.mark.parametrize("size", [1e-20, 1, 1e20])
def test_decay_is_accurate_in_any_units(unit, size):
    x = final({"k": 1 / unit, "x0": size}, unit).final_x.item()
    assert x / size == pytest.approx(1 / np.e, rel=1e-8)


def test_a_state_with_no_rate_stays_where_it_is():
    assert final({"x0": [10, 0]}, 100).final_x.values.tolist() == [10, 0]


def test_a_fixed_step_converges_at_fourth_order_and_lands_on_t_max():
    def error(dt):
        ds = final({"p": 1, "q": 1, "x0": 0}, 1.003, method="rk4", dt=dt)
        return ds.final_x.item() - np.tanh(1.003)

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(4, abs=0.1)


def test_a_fold_leaves_one_attractor_on_one_side_and_none_on_the_other():
    ds = sweep.run(riccati, {"q": 1, "p": [1, -1], "x0": [-2, -1, -0.5, 0, 1, 3]}, t_max=100)
    before, after = ds.sel(p=1), ds.sel(p=-1)
    assert names(before.status).tolist() == ["diverged", "unstable"] + ["fixed_point"] * 4
    assert points(before) == {(1,)}
    assert kinds(after.status) == {"diverged"}
    assert attractors(after) == []
    assert (after.period == -2).all() and (after.basin == -1).all()


def test_the_ghost_of_a_fold_is_no_equilibrium():
    values = {"q": 1, "p": [-1e-8, -1e-14], "x0": [1, 1e-6, 0]}
    assert kinds(sweep.run(riccati, values, t_max=1000, outputs=["period"]).status) == {"undecided"}


def test_a_cell_that_runs_out_of_steps_is_invalid_and_harms_no_other():
    rates = np.array([0.1, 1e9, 1, 3])
    mixed, alone = (
        final(cases(k=k, p=k) | {"x0": 0}, 2, max_steps=2000) for k in (rates, rates[[0, 2, 3]])
    )
    assert (names(mixed.status) == "invalid").tolist() == [False, True, False, False]
    assert np.isnan(mixed.final_x[1])
    np.testing.assert_array_equal(mixed.final_x[[0, 2, 3]], alone.final_x)
    np.testing.assert_allclose(alone.final_x, -np.expm1(-2 * rates[[0, 2, 3]]), rtol=1e-8)
    assert "rosenbrock" in summary(mixed)


def test_the_implicit_method_needs_few_steps_for_a_stiff_cell():
    rates = np.array([0.1, 1e9])
    ds = final(cases(k=rates, p=rates) | {"x0": 0}, 2, max_steps=2000, method="rosenbrock")
    np.testing.assert_allclose(ds.final_x, -np.expm1(-2 * rates), rtol=1e-8)


def test_a_population_is_never_negative_at_loose_tolerances():
    x = sweep.trajectory(steep, {"x0": 0.29}, t_max=20, points=201, rtol=0.1, atol=0.1).x
    assert (x >= 0).all()
    assert x[-1] < 1e-30
