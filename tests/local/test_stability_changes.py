import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep


def check(found, expected, atol=1e-8):
    values, kinds, sides = zip(*expected, strict=True)
    assert list(found.kind.values) == list(kinds)
    assert list(found.stable_side.values) == list(sides)
    assert_allclose(found.value, values, atol=atol, rtol=0)


@pytest.mark.parametrize(
    ("period", "span", "expected"),
    [
        (1, (0.5, 4), [(1, "branch point", "both"), (3, "flip", "below")]),
        (2, (3.3, 4), [(1 + 6**0.5, "flip", "below")]),
        (3, (3.8, 3.9), [(1 + 8**0.5, "fold", "above"), (3.8414990075, "flip", "below")]),
    ],
)
def test_logistic_map(logistic, period, span, expected):
    check(sweep.stability_changes(logistic, {"r": span}, period=period), expected)


def test_a_fold_of_an_angle(pendulum):
    found = sweep.stability_changes(pendulum, {"torque": np.linspace(0, 2, 50)})
    check(found, [(1, "fold", "below")])
    assert_allclose(found.states, [(np.pi / 2, 0)], atol=1e-7)


def test_pitchfork_and_hopf_of_lorenz(lorenz):
    found = sweep.stability_changes(lorenz, {"rho": (0.5, 30)}, box={"x": (0, 10)})
    check(found, [(1, "branch point", "below"), (470 / 19, "Hopf", "below")])


def test_hysteresis_at_a_small_scale(cubic):
    found = sweep.stability_changes(cubic, {"c0": (-1e-8, 1e-8), "c1": 3e-6, "c3": -1})
    check(found, [(-2e-9, "fold", "above"), (2e-9, "fold", "below")], atol=1e-17)


def test_host_parasitoid_against_independent_values():
    found = sweep.stability_changes("host_parasitoid", {"k": (0.1, 2)}, box={"P": (0.1, 9)})
    check(found, [(0.254699, "flip", "above"), (1.461605, "Neimark-Sacker", "below")], atol=1e-6)


def test_a_fold_in_a_corner():
    check(sweep.stability_changes("allee_saddle_node", {"K": (0.1, 1)}), [(0.2, "fold", "above")])


def test_a_jump_of_the_slope_is_no_flip():
    kinked = sweep.map_model(lambda x, *, p=0: p + jnp.where(x < 0, -0.95 * x, -1.05 * x))
    check(sweep.stability_changes(kinked, {"p": (-1, 1)}), [(0, "border collision", "below")], 1e-5)


def test_no_change_gives_an_empty_table(cubic):
    found = sweep.stability_changes(cubic, {"c0": (1, 2), "c2": 1})
    assert found.states.shape == (0, 1)


@pytest.mark.parametrize(
    ("params", "message"),
    [({}, "none varies"), ({"r": (1, 2), "K": (1, 2)}, "r and K vary"), ({"r": [1]}, "only 1")],
)
def test_exactly_one_parameter_varies(params, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.stability_changes("ricker_allee", params)
