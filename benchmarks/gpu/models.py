"""A model of each kind that the catalog lacks."""

import jax.numpy as jnp

import sweep


@sweep.ode_model(dims={"N": "species", "A": ("species", "species")}, positive=["N"])
def community(t, N, *, A, r=1.0):
    return r * N * (1 - A @ N)


@sweep.map_model(time="t", forcing_period=2)
def seasonal(t, x, *, a=3.2, b=3.5):
    return jnp.where(t % 2 == 0, a, b) * x * (1 - x)


@sweep.map_model(angles={"x": 1})
def circle(x, *, omega=0.0, K=0.0):
    return x + omega - K * jnp.sin(2 * jnp.pi * x) / (2 * jnp.pi)
