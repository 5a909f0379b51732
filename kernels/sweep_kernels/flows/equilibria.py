"""Refine the equilibrium near an orbit that has all but stopped."""

import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.loops import Fields, Loop
from sweep_kernels.flows.solver import Solver
from sweep_kernels.model.system import Vector
from sweep_kernels.newton import corrected, doom, within
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.linalg import Matrix, every
from sweep_kernels.scales import magnitude, units, yardstick

_ITERATIONS = 8


def refine(
    solver: Solver, loop: Loop, *, x: Vector, p: Vector, size: Vector, extent: Vector, times: Vector
) -> Fields:
    """Newton's method from `x`. The engine judges the eigenvalues of `jacobian`.

    `change` is by how large a share the Jacobian changes between the equilibrium and the orbit,
    whose last block strayed by `extent`. `resting` says that only the solver's jitter is left.
    """
    system, eps = solver.system, solver.system.eps

    def linearise(point: Vector) -> tuple[Vector, Matrix]:
        return linalg.push(lambda v: system.equations(x[0] * 0, v, p), point, linalg.identity(x))

    def newton(_: Array, carry: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        rates, jacobian = linearise(carry[0])
        correction = tuple(-v for v in linalg.times(linalg.inverse(jacobian), rates))
        exact = every(rate == 0 for rate in rates)
        correction = tuple(jnp.where(exact, 0, v) for v in correction)
        return corrected(system, carry[0], correction), correction

    point, correction = lax.fori_loop(0, _ITERATIONS, newton, (x, x))
    error = tuple(
        eps ** (2 / 3) * m + 16 * eps * s
        for m, s in zip(magnitude(system, point), size, strict=True)
    )
    point = tuple(
        jnp.where(jnp.abs(v) <= 16 * eps * s, 0, v) for v, s in zip(point, size, strict=True)
    )
    offset, (_, jacobian) = system.difference(x, point), linearise(point)
    inverse = jnp.stack(linalg.inverse(jacobian))

    def change(state: Vector) -> Array:
        difference = jnp.stack(linalg.minus(linearise(state)[1], jacobian))
        return linalg.spectral_radius(tuple(jnp.abs((inverse[:, :, None] * difference).sum(1))))

    reach = tuple(jnp.abs(d) + e for d, e in zip(offset, extent, strict=True))
    corner = tuple(v + r for v, r in zip(point, reach, strict=True))
    jitter = tuple(1e3 * solver.rtol * (u + (solver.atol or 0) / solver.rtol) for u in units(size))
    found = within(correction, yardstick(system, point, units(size)), eps**0.5)
    rates, at_orbit = linearise(x)
    return {
        "found": found & within(offset, units(size), 0.1),
        "blind": every(map(jnp.isfinite, rates)) & ~jnp.isfinite(jnp.stack(at_orbit)).all((0, 1)),
        "resting": within(offset, jitter),
        "point": point,
        "offset": offset,
        "error": error,
        "jacobian": jnp.concatenate(jacobian),
        "change": jnp.maximum(change(x), change(corner)),
        "doom": doom(system, point, p, times, tuple(2 * r for r in reach)),
    }
