"""Which maps are recognised as wrapping their own states, and which are not."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sweep
from sweep._outputs.prepare import prepare
from sweep_kernels.model.folds import lift
from sweep_kernels.model.system import precision
from sweep_kernels.model.tracing import trace

TAU = 2 * np.pi


def lifted(x, length=1.0):
    return x + length * (0.3 - 0.5 * jnp.sin(TAU * x / length) / TAU)


WRAPS = {
    "remainder": (lambda x: lifted(x) % 1, 0, 1),
    "floor": (lambda x: lifted(x) - jnp.floor(lifted(x)), 0, 1),
    "round": (lambda x: lifted(x) - jnp.round(lifted(x)), -0.5, 1),
    "where": (lambda x: jnp.where(lifted(x) >= 1, lifted(x) - 1, lifted(x)), 0, 1),
    "helper": (lambda x: jax.jit(lambda v: jnp.mod(v, 24))(lifted(x, 24)), 0, 24),
    "odd": (lambda x: lifted(x, 1.2345678) % 1.2345678, 0, 1.2345678),
    "centred": (lambda x: (lifted(x, TAU) + np.pi) % TAU - np.pi, -np.pi, TAU),
    "arctan": (
        lambda x: jnp.arctan2(jnp.sin(lifted(x, TAU)), jnp.cos(lifted(x, TAU))),
        -np.pi,
        TAU,
    ),
}


def turns(function, **values):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return prepare(sweep.map_model(function), {"x0": 0.3, **values}, t_max=9).model.turns


@pytest.mark.parametrize("name", WRAPS)
def test_each_way_of_wrapping_is_recognised_and_undone(name):
    function, start, length = WRAPS[name]
    assert turns(function) == {"x": (start, length)}
    with precision("float64"):
        program, x = lift(trace(sweep.map_model(function)).programs.equations), start + 0.9 * length
        (found,) = jax.core.eval_jaxpr(program.jaxpr, program.consts, 0.0, x)
        assert found == pytest.approx(float(lifted(x, length)), rel=1e-14)


def test_two_states_wrap_together_or_one_alone():
    def rotor(x, y):
        y = (y + jnp.sin(x)) % TAU
        return (x + y) % TAU, y

    def kicked(x, y):
        y = 0.9 * y - jnp.sin(TAU * x)
        return (x + y) % 1, y

    assert turns(rotor, y0=0) == {"x": (0, TAU), "y": (0, TAU)}
    assert turns(kicked, y0=0) == {"x": (0, 1)}


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 1.5 * x % 1,
        lambda x: jnp.where(x < 0.5, 1.9 * x, 1.9 * (1 - x)),
        lambda x: jnp.where(x > 1, x - 0.5, 1.5 * x),
    ],
)
def test_a_jump_whose_ends_do_not_join_is_no_wrap(function):
    assert turns(function) == {}


@pytest.mark.parametrize(
    ("function", "values"),
    [(lambda x, *, a: lifted(x, a) % a, [12, 20, 24]), (lambda x, *, a: a * x % 1, [1.5, 2])],
)
def test_a_wrap_that_differs_from_cell_to_cell_gets_a_warning(function, values):
    with pytest.warns(UserWarning, match="angles="):
        job = prepare(sweep.map_model(function), {"x0": 0.3, "a": values}, t_max=9)
    assert not job.model.turns


@pytest.mark.parametrize("length", [0, -1, "1", np.inf])
def test_a_bad_length_is_refused(length):
    with pytest.raises(sweep.InputError, match="positive number"):
        sweep.map_model(lambda x: x, angles={"x": length})
