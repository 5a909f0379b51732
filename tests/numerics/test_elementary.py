"""The engine's own exponentials, logarithms and sines, against the C library's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep_kernels.model.system import precision
from sweep_kernels.numerics.elementary import FUNCTIONS, half_power

RANDOM = np.random.default_rng(0)
SIGNS = RANDOM.choice([-1, 1], 50_000)
SMALL = SIGNS * 10 ** RANDOM.uniform(-300, 0, SIGNS.size)
NEAR = RANDOM.uniform(-4, 4, 200_000)
ANGLES = [SMALL, NEAR, SIGNS * 10 ** RANDOM.uniform(0, 6, SIGNS.size), np.arange(999) * np.pi / 2]
ARGUMENTS = {
    "exp": [SMALL, NEAR, RANDOM.uniform(-708, 709.4, 50_000)],
    "expm1": [SMALL, NEAR, RANDOM.uniform(-750, 709.4, 50_000)],
    "log": [abs(NEAR), 1 + NEAR / 1e9, 10 ** RANDOM.uniform(-307, 308, 50_000)],
    "log1p": [SMALL, abs(NEAR) - 1, NEAR / 1e15, 10 ** RANDOM.uniform(0, 308, 50_000)],
    "sin": ANGLES,
    "cos": ANGLES,
}


def ours(name, *x):
    with precision("float64"):
        return np.asarray(FUNCTIONS[name](*(np.asarray(v, float) for v in x)))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_within_two_units_in_the_last_place(name):
    x = np.concatenate(ARGUMENTS[name])
    exact = getattr(np, name)(x.astype(np.longdouble))
    assert (abs(ours(name, x) - exact) / np.spacing(abs(exact).astype(float))).max() <= 2


@pytest.mark.parametrize("name", ARGUMENTS)
def test_special_values_are_exact(name):
    x = [0, np.inf, -np.inf, np.nan]
    x += {"e": [800, -800, 1e300, -1e300], "l": [-1, -2, float(name == "log")]}.get(name[0], [])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(ours(name, x), getattr(np, name)(x))


def test_sines_keep_their_symmetry_and_their_bounds():
    x = np.concatenate([*ANGLES, 10 ** RANDOM.uniform(6, 308, 10_000)])
    np.testing.assert_array_equal(ours("sin", -x[x < 1e14]), -ours("sin", x[x < 1e14]))
    np.testing.assert_array_equal(ours("cos", -x[x < 1e14]), ours("cos", x[x < 1e14]))
    assert abs(ours("sin", x)).max() == abs(ours("cos", x)).max() == 1
    far = x[x < 1e14]
    assert (abs(ours("sin", far) - np.sin(far)) <= np.spacing(np.maximum(abs(far), 1))).all()


@pytest.mark.parametrize("name", ARGUMENTS)
def test_derivatives(name):
    x = np.linspace(0.1, 5, 50)
    with precision("float64"):
        found, wanted = (jax.jvp(f, (x,), (x,))[1] for f in (FUNCTIONS[name], getattr(jnp, name)))
    np.testing.assert_allclose(found, wanted, rtol=1e-14)


def test_powers_lose_no_more_than_their_exponent():
    x = np.concatenate([abs(NEAR), 10 ** RANDOM.uniform(-25, 25, 50_000)])
    y = RANDOM.uniform(-10, 10, x.size)
    exact = x.astype(np.longdouble) ** y
    assert (abs(ours("pow", x, y) - exact) / np.spacing(exact.astype(float)) <= 2 + abs(y)).all()


def test_special_powers():
    x, y = np.meshgrid([0, 1, -1, 4, -2, np.inf, np.nan], [0, 1, 2, 3, -1, -2, 0.5, -0.5, 2000])
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(ours("pow", x, y), x**y)


def test_derivatives_of_powers():
    x, y = (v.ravel() for v in np.meshgrid([0, 0.3, 1, 7], [1, 1.5, 2, 3.7]))
    with precision("float64"):
        found, wanted = (jax.jvp(f, (x, y), (1 + x, y))[1] for f in (FUNCTIONS["pow"], jnp.power))
    np.testing.assert_allclose(found, wanted, rtol=1e-14)


@pytest.mark.parametrize("y", [-1.5, -0.5, 0.5, 1.5, 4.5])
def test_powers_of_halves_and_their_derivatives(y):
    x = np.array([0, 1e-30, 0.3, 7, np.inf, -1])
    with precision("float64"), np.errstate(all="ignore"):
        found = jax.jvp(lambda v: half_power(v, y), (x,), (np.ones(6),))
        np.testing.assert_allclose(found, [x**y, y * x ** (y - 1)], rtol=2e-15)


def test_a_model_that_uses_them_all():
    def step(xp, x, a):
        return (
            xp.exp(-x) * xp.sin(a)
            + xp.log1p(xp.cos(x) ** 2)
            - xp.expm1(-a * x)
            + xp.log(x + 2) ** 1.5
        )

    model = sweep.map_model(lambda x, *, a=0.7: step(jnp, x, a))
    x = np.linspace(0, 30, 301)
    found = sweep.run(model, {"x0": x}, t_max=2, outputs=["final"]).final_x
    np.testing.assert_allclose(found, step(np, step(np, x, 0.7), 0.7), rtol=1e-14)
