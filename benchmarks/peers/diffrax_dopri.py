"""The pendulum by `jit(vmap(diffrax.diffeqsolve))` with Dopri5."""

from functools import partial

import diffrax
import jax
import jax.numpy as jnp


def _rate(t, state, args):
    theta, omega = state
    return omega, 0.5 - 0.1 * omega - jnp.sin(theta)


@partial(jax.jit, static_argnums=(1, 2, 3))
def _solve(starts, t_max, rtol, atol):
    def one(start):
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(_rate),
            diffrax.Dopri5(),
            0.0,
            t_max,
            0.01,
            start,
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=atol),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
        )
        return solution.ys[1][0], solution.stats["num_steps"]

    return jax.vmap(one)(starts)


def solve(cells, t_max, rtol, atol):
    """For each start, omega at t_max and the number of steps tried."""
    with jax.enable_x64():
        return jax.device_get(_solve((cells["theta0"], cells["omega0"]), float(t_max), rtol, atol))
