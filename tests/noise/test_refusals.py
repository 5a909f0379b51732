"""Bad input to noisy models is refused before any work."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._outputs.prepare import prepare


def refused(text, model, values=(), **settings):
    with pytest.raises(sweep.InputError, match=text):
        prepare(model, {"x0": 1, **dict(values)}, **{"t_max": 10, **settings})


def noisy(step, **options):
    return sweep.map_model(
        lambda x, *, rng, a=0.5, b=1.0: step(x, rng, a, b), noise="rng", **options
    )


@sweep.ode_model(diffusion=lambda *, s=0.5: {"x": s})
def decay(t, x):
    return -x


@pytest.mark.parametrize(
    ("step", "values", "text"),
    [
        (lambda x, rng, a, b: rng.poisson(a - b), {"b": [0, 2]}, r"rate of 0 or more.*b = 2 "),
        (lambda x, rng, a, b: rng.binomial(x, a), {"a": [0.5, 1.2]}, r"from 0 to 1.*a = 1\.2 "),
        (lambda x, rng, a, b: rng.binomial(a, x), {}, r"whole n .*a = 0\.5 "),
        (lambda x, rng, a, b: rng.normal(x, a), {"a": sweep.uniform(-1, 1)}, "scale of 0 or more"),
        (lambda x, rng, a, b: rng.uniform(b, a), {}, "low <= high"),
        (lambda x, rng, a, b: rng.gamma(-2), {}, "shape of 0 or more in gamma, but has -2"),
        (lambda x, rng, a, b: rng.poisson(np.array([1, -1])).sum(), {}, "rate of 0 or more"),
        (lambda x, rng, a, b: rng.normal(jnp.ones(3), size=(2, 1)), {}, r"size \(2, 1\)"),
        (lambda x, rng, a, b: rng.exponential(), {}, "poisson and binomial, but no exponential"),
    ],
)
def test_arguments_of_draws(step, values, text):
    refused(text, noisy(step), values)


def test_values_that_never_meet_are_not_refused():
    table = {"a": [1.0, 3.0], "b": [0.0, 2.0]}
    values = {k: xr.DataArray(v, dims="pair") for k, v in table.items()}
    job = prepare(noisy(lambda x, rng, a, b: rng.poisson(a - b)), values | {"x0": 1}, t_max=5)
    assert job.grid.size == 2


@pytest.mark.parametrize(
    "step",
    [
        lambda x, rng, a, b: jax.lax.fori_loop(0, 3, lambda i, x: x + rng.normal(), x),
        lambda x, rng, a, b: jax.jit(lambda x: x + rng.normal())(x),
        lambda x, rng, a, b: jax.jit(lambda x, rng: x + rng.normal())(x, rng),
        lambda x, rng, a, b: jax.vmap(lambda v: v + rng.normal())(jnp.ones(2)).sum(),
    ],
)
def test_a_draw_that_would_be_repeated(step):
    refused("one draw would serve every pass", noisy(step))


@pytest.mark.parametrize("output", ["period", "basin", "robust"])
def test_outputs_that_need_an_attractor(output):
    refused(f"no {output}. Ask for ", noisy(lambda x, rng, a, b: rng.normal()), outputs=output)
    refused(f"no {output}. Ask for ", decay, outputs=output, dt=0.1)


def test_an_exponent_without_a_derivative():
    counts = noisy(lambda x, rng, a, b: rng.poisson(x))
    refused("its poisson draw depends on x", counts, outputs="lyapunov")
    whole = sweep.map_model(lambda x: x, integer=["x"])
    refused("whole numbers. Ask for period", whole, outputs="lyapunov")


def test_settings_and_amplitudes_of_diffusion():
    refused("Give their length as dt", decay)
    refused("Omit method", decay, dt=0.1, method="rk4")
    refused(r"diffusion of 0 or more for x, but s = -0\.1", decay, {"s": [0.1, -0.1]}, dt=0.1)
    for diffusion, text in ((lambda: 0.5, "returns no dict"), (lambda: {"y": 1}, "'y'")):
        refused(text, sweep.ode_model(decay.function, diffusion=diffusion), dt=0.1)


@pytest.mark.parametrize(
    ("declare", "text"),
    [
        (lambda: sweep.map_model(lambda x, rng: x, noise="rng"), r"\(x, \*, rng, a=1.0\)"),
        (lambda: sweep.map_model(lambda x: x, diffusion=dict), "Give a map noise='rng'"),
        (lambda: sweep.ode_model(decay.function, noise="rng"), "diffusion=lambda"),
        (lambda: sweep.ode_model(decay.function, diffusion=0.5), "must be a function"),
        (lambda: sweep.map_model(lambda x: x, integer=["n"]), "state in integer"),
    ],
)
def test_declarations(declare, text):
    with pytest.raises(sweep.InputError, match=text):
        declare()
