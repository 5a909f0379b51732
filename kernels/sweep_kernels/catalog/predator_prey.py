"""A predator whose carrying capacity is its prey.

Total extinction is a saddle of these systems, so only each species has an extinction rule.
"""

import jax.numpy as jnp
from jax import Array

from sweep_kernels.catalog.common import NOT_NEGATIVE, POSITIVE, Number, each_gone, who_persists
from sweep_kernels.catalog.single import SOURCE, allee_growth, nagumo_growth
from sweep_kernels.model import OdeOptions, ode_model

_SCARCEST_PREY = 1e-9
_OPTIONS: OdeOptions = {
    "positive": ["u", "v"],
    "species": each_gone("u", "v"),
    "regimes": who_persists("prey_only", "predator_only"),
    "ranges": {"a": NOT_NEGATIVE, "b": POSITIVE, "sigma": POSITIVE, "threshold": NOT_NEGATIVE},
    "stiff": True,
    "source": SOURCE,
}


def _prey(u: Array, v: Array, a: Number, b: Number) -> Array:
    return u * (1 - u) - a * u * v / (u + b)


def _divisor(u: Array) -> Array:
    """The prey as a divisor. The floor sets how fast the predator moves, not where to."""
    return jnp.where(u > _SCARCEST_PREY, u, _SCARCEST_PREY)


@ode_model(**_OPTIONS)
def predator_prey_allee(
    t: Array,
    u: Array,
    v: Array,
    *,
    a: Number = 1.0,
    b: Number = 0.15,
    sigma: Number = 1.0,
    v_t: Number = 0.2,
) -> tuple[Array, Array]:
    """The predator has an Allee threshold v_t, in the form S of allee_saddle_node.

    du/dt = u (1 - u) - a u v/(u + b)
    dv/dt = sigma S(v, u, v_t)
    """
    return _prey(u, v, a, b), sigma * allee_growth(v, u, v_t) / _divisor(u)


@ode_model(**_OPTIONS)
def predator_prey_nagumo(
    t: Array,
    u: Array,
    v: Array,
    *,
    a: Number = 1.0,
    b: Number = 0.15,
    sigma: Number = 1.0,
    v_t: Number = 0.2,
) -> tuple[Array, Array]:
    """The predator has an Allee threshold v_t, in the form N of nagumo.

    du/dt = u (1 - u) - a u v/(u + b)
    dv/dt = sigma N(v, u, v_t)
    """
    return _prey(u, v, a, b), sigma * nagumo_growth(v, u, v_t) / _divisor(u)


@ode_model(**_OPTIONS)
def predator_prey_logistic(
    t: Array, u: Array, v: Array, *, a: Number = 1.0, b: Number = 0.15, sigma: Number = 1.0
) -> tuple[Array, Array]:
    """The predator has no Allee effect.

    du/dt = u (1 - u) - a u v/(u + b)
    dv/dt = sigma v (1 - v/u)
    """
    return _prey(u, v, a, b), sigma * v * (u - v) / _divisor(u)
