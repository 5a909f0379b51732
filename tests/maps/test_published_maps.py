"""Five published multistable maps with default settings, against a plain NumPy loop."""

from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from maps import plain
from maps.plain import centres, names


def ikeda(xp, x, y, *, a):
    """Hammel, Jones and Moloney (1985): light in a ring cavity."""
    turn = 0.4 - 6 / (1 + x**2 + y**2)
    cos, sin = xp.cos(turn), xp.sin(turn)
    return a + 0.9 * (x * cos - y * sin), 0.9 * (x * sin + y * cos)


def rotor(xp, x, y, *, damping):
    """Feudel, Grebogi, Hunt and Yorke (1996): the kicked rotor."""
    return (x + y) % (2 * np.pi), (1 - damping) * y + 4 * xp.sin(x + y)


def cubic(xp, x, y, *, d):
    """Holmes (1979): a model of Duffing's oscillator."""
    return y, -0.2 * x + d * y - y**3


def coupled(xp, x, y, *, r, d):
    """Hastings (1993): two logistic populations that exchange migrants."""
    f, g = r * x * (1 - x), r * y * (1 - y)
    return f + d * (g - f), g + d * (f - g)


def gauss(xp, x, *, beta):
    """Hilborn (1994): the Gauss map."""
    return xp.exp(-6.2 * x**2) + beta


WINDOWS = {
    ikeda: {"x0": centres(-2, 6, 20), "y0": centres(-3, 6, 20)},
    rotor: {"x0": centres(0, 2 * np.pi, 30), "y0": centres(-10, 10, 30)},
    cubic: {"x0": centres(-2, 2, 20), "y0": centres(-2, 2, 20)},
    coupled: {"x0": centres(0, 1, 20), "y0": centres(0, 0.99, 20)},
    gauss: {"x0": centres(-1, 1, 200)},
}


@pytest.mark.parametrize(
    ("equations", "parameters", "periods"),
    [
        (ikeda, {"a": 1}, [0, 1]),
        (rotor, {"damping": 0.2}, [2, 2, 2, 3, 3, 6, 6]),
        (cubic, {"d": 2.65}, [4, 4]),
        (cubic, {"d": 2.7}, [0, 0]),
        (cubic, {"d": 2.77}, [0]),
        (coupled, {"r": 3.6, "d": 0.06}, [2, 4, 8]),
        (coupled, {"r": 3.56, "d": 0.005}, [8] * 6),
        (gauss, {"beta": -0.72}, [1, 8]),
        (gauss, {"beta": -0.705}, [0, 1]),
    ],
)
@pytest.mark.slow_but("cubic")
def test_basins_match_a_plain_loop(equations, parameters, periods):
    model = sweep.map_model(partial(equations, jnp), angles=["x"] if equations is rotor else [])
    window = WINDOWS[equations]
    ds = sweep.run(model, parameters | window, t_max=2000, outputs=["basin", "final"])
    assert sorted(ds.attractor_period.values) == periods

    step = partial(equations, np, **parameters)
    starts = np.reshape(np.meshgrid(*window.values(), indexing="ij"), (len(window), -1))
    if equations is rotor:
        # Rounding decides its long chaotic transients, so the loop carries on from t_max.
        starts = [ds.final_x.values.ravel(), ds.final_y.values.ravel()]
    # The table's own states run along, and so name the groups that the loop finds.
    starts = np.hstack([ds.attractor_state.values.T, starts])
    tails = plain.orbit(step, starts, 3000)[-1000:]
    of_attractors, of_cells = np.split(plain.groups(tails), [len(periods)])
    assert sorted(of_attractors) == sorted(set(of_cells) - {-1})
    np.testing.assert_array_equal(names(ds.status).ravel() == "diverged", of_cells < 0)
    np.testing.assert_array_equal(np.append(of_attractors, -1)[ds.basin.values.ravel()], of_cells)


def test_mirror_images_keep_their_two_numbers_along_a_parameter():
    d, x = np.linspace(2.2, 2.8, 61), centres(-1.9, 1.8753, 8)
    model = sweep.map_model(partial(cubic, jnp))
    ds = sweep.run(model, {"d": d, "x0": x, "y0": x}, t_max=2000, outputs=["basin", "final"])
    ds = ds.sel(d=slice(2.745))  # Beyond that the two have merged.
    # Rounding decides the longest chaotic transients, so the loop carries on from t_max.
    step = partial(cubic, np, d=ds.d.values[:, None, None])
    tails = plain.orbit(step, (ds.final_x, ds.final_y), 500)[:, 0]
    right, left = (set(ds.basin.values[(side * tails > 0).all(0)]) - {-1} for side in (1, -1))
    assert right and left
    assert not right & left
