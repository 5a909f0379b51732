"""What noise and whole numbers add to one step of a model, while it is traced."""

import functools
import operator
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from sweep_kernels.model.generator import Generator

_ROUNDINGS = 4
"""A number within so many units of rounding of a whole one, as 0.1 * 30 is, counts as whole."""
_MOST_ROUNDING = 0.25
"""So that half an individual is noticed for as long as a float can hold it."""


def euler_maruyama(
    x: dict[str, Array],
    drift: Sequence[Array],
    amplitudes: dict[str, Array],
    dt: Array,
    generator: Generator,
) -> list[Array]:
    """The states after one step. Each component has a Wiener process of its own."""
    after = []
    for (name, state), rate in zip(x.items(), drift, strict=True):
        change = dt * rate
        if name in amplitudes:
            amplitude = amplitudes[name]
            generator.refuse(f"a diffusion of 0 or more for {name}", amplitude, lambda v: v < 0)
            change += amplitude * jnp.sqrt(dt) * generator.normal(size=state.shape)
        after.append(state + change)
    return after


def unless_violated(x: Sequence[Array], after: list[Array], generator: Generator) -> list[Array]:
    """NaN from the first draw on whose arguments were out of range, whatever became of it."""
    if not generator.violations:
        return after
    wrong = [is_wrong for _, is_wrong in generator.violations] + [jnp.isnan(v).any() for v in x]
    return [jnp.where(functools.reduce(operator.or_, wrong), jnp.nan, v) for v in after]


def is_fractional(value: Array) -> Array:
    rounding = _ROUNDINGS * float(jnp.finfo(value.dtype).eps) * (jnp.abs(value) + 1)
    return jnp.abs(value - jnp.rint(value)) > jnp.minimum(rounding, _MOST_ROUNDING)


def on_lattice(x: Sequence[Array], after: list[Array], integer: Sequence[bool]) -> list[Array]:
    """A state that should be whole and is not stops the cell, so that it can be reported."""
    marks = (is_fractional(v).any() for v, on in zip(x, integer, strict=True) if on)
    stopped = functools.reduce(operator.or_, marks)
    return [
        jnp.where(stopped, old, jnp.where(is_fractional(new), new, jnp.rint(new)) if on else new)
        for old, new, on in zip(x, after, integer, strict=True)
    ]
