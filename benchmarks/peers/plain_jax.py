"""The period diagram by `vmap` and `scan` over the whole grid."""

from functools import partial

import jax
import jax.numpy as jnp

from peers.numba_maps import THRESHOLD, TOLERANCE


@partial(jax.jit, static_argnums=(1, 2))
def _periods(cells, t_max, max_period):
    def one(cell):
        def step(state, _):
            fx, fy = (x * jnp.exp(cell["r"] * (1 - x) * (5 * x - 1)) for x in state)
            state = fx + cell["d"] * (fy - fx), fy + cell["d"] * (fx - fy)
            return state, state

        (x, y), _ = jax.lax.scan(step, (cell["x0"], cell["y0"]), length=t_max)
        _, (xs, ys) = jax.lax.scan(step, (x, y), length=max_period)
        returned = abs(xs - x) + abs(ys - y) < TOLERANCE
        return jnp.where(x + y < THRESHOLD, -1, returned.any() * (returned.argmax() + 1))

    return jax.vmap(one)(cells)


def periods(cells, t_max, max_period):
    with jax.enable_x64():
        used = {name: cells[name] for name in ("x0", "y0", "r", "d")}
        return jax.device_get(_periods(used, t_max, max_period))
