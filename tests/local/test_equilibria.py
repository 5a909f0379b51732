import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sweep


@pytest.mark.parametrize("unit", [1, 1e6, 1e-7])
def test_host_parasitoid_in_any_unit(unit):
    params = {"K": 5 * unit, "c": 0.1 * unit, "m": 0.0002 * unit, "a": 2 / unit}
    found = sweep.equilibria("host_parasitoid", params)
    expected = [(0, 0), (0.1, 0), (1.970212, 1.619324), (5, 0)]
    assert_allclose(found.states / unit, expected, rtol=1e-6)
    assert_allclose(found.eigenvalues[2], [0.096282 + 1.004659j, 0.096282 - 1.004659j], atol=1e-6)
    assert list(found.stability) == ["stable", "saddle", "unstable", "unstable"]


def test_the_four_cycle_of_liu_figure_10_is_a_saddle_beside_a_stable_eight_cycle():
    four = sweep.equilibria("host_parasitoid", {"a": 1.4, "k": 2}, period=4)
    assert not four.stable.any()
    assert np.abs(four.eigenvalues.values - [-1.219, 0.805]).max(axis=1).min() < 1e-3
    assert sweep.equilibria("host_parasitoid", {"a": 1.4, "k": 2}, period=8).stable.sum() == 1


def test_uncoupled_patches_have_the_products_of_their_equilibria():
    found = sweep.equilibria("ricker_allee_two_patch", {"r": 0.3, "d": 0})
    assert_allclose(found.states, list(itertools.product([0, 0.2, 1], repeat=2)), rtol=1e-12)
    assert_allclose(found.states[found.stable], [(0, 0), (0, 1), (1, 0), (1, 1)], rtol=1e-12)


def test_the_nagumo_predator_has_a_stable_state_on_the_axis_without_prey():
    found = sweep.equilibria("predator_prey_nagumo", {"b": 0.25, "v_t": 0.3})
    assert_allclose(found.states[found.stable], [(0, 0.3), (0.390388, 0.390388), (1, 0)], rtol=2e-6)
    assert_allclose(found.eigenvalues[found.stable][1, 0], -0.05457 + 0.23199j, atol=1e-5)


@pytest.mark.parametrize(("period", "count"), [(1, 2), (2, 1), (4, 3), (6, 9), (8, 30)])
def test_the_full_logistic_map_has_a_cycle_for_each_binary_necklace(logistic, period, count):
    found = sweep.equilibria(logistic, {"r": 4}, period=period)
    assert found.sizes["equilibrium"] == count
    if period > 1:
        x = found.cycle.values[..., 0]
        assert_allclose(4 * x * (1 - x), np.roll(x, -1, axis=1), rtol=1e-9)
        assert_allclose(np.abs(found.eigenvalues), 2**period, rtol=1e-7)


def test_a_fixed_point_at_its_flip_is_undecided_and_no_two_cycle(logistic):
    assert list(sweep.equilibria(logistic, {"r": 3}).stability) == ["unstable", "undecided"]
    assert sweep.equilibria(logistic, {"r": 3}, period=2).sizes["equilibrium"] == 0


def test_an_angle_gives_each_equilibrium_once_in_any_turn(pendulum):
    found = sweep.equilibria(pendulum, {})
    assert_allclose(found.states, [(np.pi / 6, 0), (5 * np.pi / 6, 0)])
    assert list(found.stability) == ["stable", "saddle"]
    boxed = sweep.equilibria(pendulum, box={"theta": (6, 8)})
    assert_allclose(boxed.states, [(np.pi / 6, 0)])
    frictionless = sweep.equilibria(pendulum, {"torque": 0, "friction": 0})
    assert sorted(frictionless.stability.values) == ["saddle", "undecided"]


def test_parameter_axes_become_dimensions(lorenz):
    found = sweep.equilibria(lorenz, {"rho": [0.5, 28], "x0": 1})
    assert found.states.dims == ("rho", "equilibrium", "state")
    assert list(found.stability.sel(rho=0.5)) == ["stable", "", ""]
    wing = np.sqrt(72)
    assert_allclose(found.states.sel(rho=28), [(-wing, -wing, 27), (0, 0, 0), (wing, wing, 27)])


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.sets(st.integers(-40, 40), min_size=3, max_size=3), st.integers(-8, 8))
def test_the_roots_of_a_cubic_at_any_scale(cubic, roots, decade):
    roots = np.sort(list(roots)) * 10.0**decade
    found = sweep.equilibria(
        cubic, dict(zip(["c3", "c2", "c1", "c0"], np.poly(roots), strict=True))
    )
    assert_allclose(found.states[:, 0], roots, rtol=1e-9)
    assert list(found.stable) == [False, True, False]


@pytest.mark.parametrize(
    ("params", "roots"),
    [
        ({"c0": 1, "c1": -2, "c2": 1}, [1]),
        ({"c0": 1, "c1": -3, "c2": 3, "c3": -1}, [1]),
        ({"c3": -1}, [0]),
        ({"c0": 1e-20, "c2": 1}, []),
    ],
)
def test_a_multiple_root_is_one_and_a_near_miss_is_none(cubic, params, roots):
    found = sweep.equilibria(cubic, params)
    assert_allclose(found.states[:, 0], roots, rtol=1e-4)
    assert (found.stability == "undecided").all()


def test_every_face_of_a_community_is_searched():
    @sweep.ode_model(positive=list("abcd"))
    def community(t, a, b, c, d):
        return [x * (1 - 0.6 * x - 0.4 * (a + b + c + d)) for x in (a, b, c, d)]

    found = sweep.equilibria(community, {})
    assert {tuple(row) for row in found.states.values > 0} == set(
        itertools.product([0, 1], repeat=4)
    )
    assert found.sizes["equilibrium"] == 16
    assert_allclose(found.states[found.stable], [[1 / 2.2] * 4])


def test_a_root_far_smaller_than_the_terms_of_its_equation_is_found_once():
    model = sweep.ode_model(lambda t, x, *, p: jnp.exp(x) - 1 - p)
    found = sweep.equilibria(model, {"p": [0, 1e-12, 1e-8]})
    assert_allclose(found.states.squeeze(), [0, 1e-12, 1e-8], rtol=0, atol=1e-15)


def test_evenly_spaced_roots_stay_apart():
    found = sweep.equilibria(sweep.ode_model(lambda t, x: jnp.sin(x)), box={"x": (0, 100)})
    assert_allclose(found.states[:, 0], np.pi * np.arange(32))


def test_a_line_of_equilibria_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="not isolated"):
        found = sweep.equilibria("competition_logistic", {"alpha12": 1, "alpha21": 1})
    assert_allclose(found.states, [(0, 0)])


@pytest.mark.parametrize(
    ("model", "params", "keywords", "message"),
    [
        ("nagumo", {"k": 1}, {}, "Did you mean 'K'"),
        ("nagumo", [1], {}, "as a dict"),
        ("nagumo", {"K": sweep.uniform(1, 2)}, {}, "K is random"),
        ("nagumo", {}, {"period": 2}, "applies to maps"),
        ("ricker_allee", {}, {"period": 0}, "period must be"),
        ("ricker_allee", {}, {"box": {"y": (0, 1)}}, "Unknown state in box"),
        ("ricker_allee", {}, {"box": {"x": (1, 0)}}, "lo < hi"),
        ("ricker_allee", {}, {"box": {"x": (-2, -1)}}, "is a population"),
        (sweep.ode_model(lambda t, x: jnp.sin(t) - x), {}, {}, "depends on the time"),
    ],
)
def test_bad_input(model, params, keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.equilibria(model, params, **keywords)
