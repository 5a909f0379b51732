import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import sweep


def vertices(curves, state):
    return curves.states.sel(nullcline=state).dropna("point").values.T


def test_nullclines_of_competition_are_two_lines_and_the_axes():
    curves = sweep.nullclines("competition_logistic", {"alpha12": 0.5, "alpha21": 0.7})
    u, v = vertices(curves, "u")
    assert_allclose(u * (1 - u - 0.5 * v), 0, atol=1e-11)
    assert np.ptp(v[u == 0]) > 1 and np.ptp(v[u > 0]) > 1
    u, v = vertices(curves, "v")
    assert_allclose(v * (1 - v - 0.7 * u), 0, atol=1e-11)


def test_nullclines_of_the_second_iterate():
    def step(x, y):
        fx, fy = (v * np.exp(0.89 * (1 - v) * (v / 0.2 - 1)) for v in (x, y))
        return 0.81 * fx + 0.19 * fy, 0.81 * fy + 0.19 * fx

    box = dict.fromkeys("xy", (0, 1.5))
    curves = sweep.nullclines("ricker_allee_two_patch", {"r": 0.89, "d": 0.19}, box=box, iterate=2)
    x, y = vertices(curves, "x")
    assert_allclose(step(*step(x, y))[0], x, atol=1e-10)
    assert np.abs(step(x, y)[0] - x).max() > 0.5


def test_a_pole_is_no_nullcline():
    model = sweep.ode_model(lambda t, x, y: ((y - 0.5) / (x - 0.3), 1 + 0 * y))
    curves = sweep.nullclines(model, box=dict.fromkeys("xy", (0, 1)))
    x, y = vertices(curves, "x")
    assert_allclose(y, 0.5)
    assert np.ptp(x) > 0.99
    assert vertices(curves, "y").size == 0


def test_a_portrait_marks_equilibria_and_breaks_orbits_at_the_seam(pendulum):
    ax = Figure().add_subplot()
    sweep.phase_portrait(pendulum, starts={"A": (0, 0), "B": (0, 4)}, t_max=300, ax=ax)
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert_allclose(lines["stable"], [(np.pi / 6, 0)])
    assert_allclose(lines["saddle"], [(5 * np.pi / 6, 0)])
    resting, turning = (line.get_xydata()[0] for line in ax.lines if line.get_marker() == "*")
    assert_allclose(resting, (np.pi / 6, 0), atol=1e-4)
    assert turning[1] > 4 and ax.get_ylim()[1] > 5
    assert not any((np.abs(np.diff(points[:, 0])) > np.pi).any() for points in lines.values())
    assert [text.get_text() for text in ax.texts] == ["A", "B"]
    assert ax.collections, "no stream lines"
    assert [text.get_text() for text in ax.get_legend().texts][-3:] == ["orbit", "start", "end"]


@pytest.mark.parametrize(
    ("model", "params", "keywords", "message"),
    [
        ("ricker_allee", {}, {}, "needs two states"),
        ("host_parasitoid", {"a": [1, 2]}, {}, "a is an axis"),
        ("host_parasitoid", {"H0": 1}, {}, "Give starts="),
        ("host_parasitoid", {}, {"starts": [(1, 2, 3)]}, "a pair of finite numbers"),
        ("host_parasitoid", {}, {"starts": [(1, np.nan)]}, "a pair of finite numbers"),
        ("host_parasitoid", {}, {"starts": [(1, -2)]}, "is a population"),
        ("competition_allee", {}, {"iterate": 2}, "iterate applies to maps"),
    ],
)
def test_bad_input(model, params, keywords, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.phase_portrait(model, params, **keywords)


def test_a_portrait_of_two_turns_fills_both(pendulum):
    box = {"theta": (0, 12), "omega": (-3, 3)}
    figure = sweep.phase_portrait(pendulum, {"friction": 1}, box=box, starts=[(7, 1)], t_max=50)
    ax, rest = figure.axes[0], np.arcsin(0.5)
    marks = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert_allclose(marks["stable"], [rest, rest + 2 * np.pi])
    assert_allclose(marks["saddle"], [np.pi - rest, 3 * np.pi - rest])
    ends = [line.get_xdata()[0] for line in ax.lines if line.get_marker() in ("s", "*")]
    assert_allclose(ends, [7, rest + 2 * np.pi], atol=1e-4)
    assert ax.get_title() == "pendulum\ntorque = 0.5, friction = 1"
    plt.close(figure)
