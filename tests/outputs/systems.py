"""Models that these tests share, and plain references."""

import jax.numpy as jnp
import numpy as np
from scipy.integrate import solve_ivp

import sweep


@sweep.map_model
def henon(x, y, *, a=1.4, b=0.3):
    return 1 - a * x**2 + y, b * x


@sweep.map_model(positive=["x", "y"], extinct=1e-4, measures={"total": lambda x, y: x + y})
def patches(x, y, *, r=0.63, d=0.01):
    f, g = (v * jnp.exp(r * (1 - v) * (5 * v - 1)) for v in (x, y))
    return (1 - d) * f + d * g, (1 - d) * g + d * f


@sweep.map_model(time="t", forcing_period=2)
def seasonal(t, x, *, a=3.2, b=3.5):
    return jnp.where(t % 2 == 0, a, b) * x * (1 - x)


@sweep.map_model(angles={"x": 1})
def circle(x, *, omega=0.0, K=0.0):
    return x + omega - K * jnp.sin(2 * jnp.pi * x) / (2 * jnp.pi)


@sweep.map_model(dims={"x": "patch"}, measures={"total": lambda x: x.sum()})
def ring(x, *, r=3.2, d=0.1):
    f = r * x * (1 - x)
    return (1 - d) * f + d * jnp.roll(f, 1)


@sweep.ode_model
def hopf(t, x, y, *, mu=0.25, damping=1.0, rate=1.0):
    growth = mu - damping * (x * x + y * y)
    return rate * (growth * x - y), rate * (growth * y + x)


@sweep.ode_model
def lorenz(t, x, y, z, *, r=28.0):
    return 10 * (y - x), x * (r - z) - y, x * y - 8 / 3 * z


@sweep.ode_model(
    forcing_period=2 * np.pi, measures={"size": lambda x: jnp.abs(x), "square": lambda x: x * x}
)
def driven(t, x, *, k=1.0, drive=1.0):
    return -k * x + drive * jnp.cos(t)


@sweep.ode_model(stiff=True)
def van_der_pol(t, x, y, *, mu=10.0):
    return y, mu * (1 - x * x) * y - x


def iterates(step, start, count):
    """The states at the steps 0 to `count`, as (steps, states, ...)."""
    orbit = [np.array(start, float)]
    for t in range(count):
        orbit.append(np.array(step(t, *orbit[-1])))
    return np.array(orbit)


def henon_orbit(a, b, start, count):
    return iterates(lambda t, x, y: (1 - a * x**2 + y, b * x), start, count)


def solution(model, start, end, method="DOP853", **parameters):
    def rates(t, x):
        return model.function(t, *x, **parameters)

    return solve_ivp(rates, (0, end), start, method, rtol=1e-11, atol=1e-12, dense_output=True).sol


def four(ds, name):
    return np.array([ds[f"{kind}_{name}"].values for kind in ("mean", "std", "min", "max")])


def plain_four(values):
    return np.array([f(values, axis=0) for f in (np.mean, np.std, np.min, np.max)])


def ring_orbit(r, d, start, count):
    def step(t, *x):
        f = r * np.array(x) * (1 - np.array(x))
        return (1 - d) * f + d * np.roll(f, 1)

    return iterates(step, start, count)
