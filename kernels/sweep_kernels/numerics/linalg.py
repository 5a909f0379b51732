"""Small matrices, one per lane.

A matrix is a tuple of rows, and a row has the shape (columns, lanes). LAPACK would take the
lanes one at a time; here each operation runs across them.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

Vector = tuple[Array, ...]

Matrix = tuple[Array, ...]

_SQUARINGS = 40
_WRITTEN_OUT = 4


def largest(values: Iterable[Array]) -> Array:
    """The greatest of some arrays in each lane. NaN wins."""
    return functools.reduce(jnp.maximum, values)


def lesser(old: Array, new: Array) -> Array:
    """The minimum, in one instruction: `jnp.minimum` spends three more on a `new` that is NaN."""
    return jnp.where(new < old, new, old)


def greater(old: Array, new: Array) -> Array:
    return jnp.where(new > old, new, old)


def total(values: Iterable[Array]) -> Array:
    return functools.reduce(jnp.add, values)


def every(conditions: Iterable[Array]) -> Array:
    return functools.reduce(jnp.logical_and, conditions)


def some(conditions: Iterable[Array]) -> Array:
    return functools.reduce(jnp.logical_or, conditions)


def dot(a: Vector, b: Vector) -> Array:
    return total(u * v for u, v in zip(a, b, strict=True))


def identity(like: Vector) -> Matrix:
    n = len(like)
    return tuple(
        jnp.broadcast_to((jnp.arange(n) == i).astype(v.dtype)[:, None], (n, *v.shape))
        for i, v in enumerate(like)
    )


def minus(a: Matrix, b: Matrix) -> Matrix:
    return tuple(u - v for u, v in zip(a, b, strict=True))


def push(function: Callable[[Vector], Any], x: Vector, tangents: Matrix) -> tuple[Any, Any]:
    """`function(x)`, and its Jacobian times the matrix `tangents`."""
    value, derivative = jax.linearize(function, x)
    return value, jax.vmap(derivative)(tangents)


def times(matrix: Matrix, vector: Vector) -> Vector:
    if len(vector) <= _WRITTEN_OUT:
        return tuple(dot(tuple(row), vector) for row in matrix)
    return tuple((jnp.stack(matrix) * jnp.stack(vector)).sum(1))


def inverse(matrix: Matrix) -> Matrix:
    """The inverse, which is not finite where the matrix is singular."""
    if len(matrix) == 1:
        return (1 / matrix[0],)
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        scale = 1 / (a * d - b * c)
        return jnp.stack([d, -b]) * scale, jnp.stack([-c, a]) * scale
    return _eliminate(matrix)[0]


def log_determinant(matrix: Matrix) -> Array:
    """The logarithm of the determinant's absolute value."""
    return _eliminate(matrix)[1]


def _eliminate(matrix: Matrix) -> tuple[Matrix, Array]:
    """Gauss-Jordan elimination with partial pivoting."""
    n = len(matrix)
    rows = jnp.arange(n)[:, None]

    def column(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, log = carry
        sizes = jnp.where(rows >= k, jnp.abs(table[:, k]), -1)
        best = (rows == jnp.where(sizes == sizes.max(0), rows, n).min(0))[:, None]
        pivot_row = jnp.where(best, table, 0).sum(0)
        table = jnp.where(best, table[k], table)
        scaled = pivot_row / pivot_row[k]
        table = jnp.where((rows == k)[:, None], scaled, table - table[:, k][:, None] * scaled)
        return table, log + jnp.log(jnp.abs(pivot_row[k]))

    unit = identity(tuple(row[0] for row in matrix))
    table = jnp.concatenate([jnp.stack(matrix), jnp.stack(unit)], axis=1)
    table, log = lax.fori_loop(0, n, column, (table, jnp.zeros_like(matrix[0][0])))
    return tuple(table[:, n:]), log


def spectral_radius(matrix: Matrix) -> Array:
    """The greatest modulus among the eigenvalues."""
    if len(matrix) == 1:
        return jnp.abs(matrix[0][0])
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        mean, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
        root = jnp.sqrt(jnp.abs(discriminant))
        return jnp.where(discriminant >= 0, jnp.abs(mean) + root, jnp.sqrt(mean**2 + root**2))

    # Gelfand's formula: the radius is the limit of the m-th root of the norm of the m-th power.
    def square(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        power, log, weight = carry
        norm = jnp.abs(power).max((0, 1))
        power = power / jnp.where(norm > 0, norm, 1)
        return (power[:, :, None] * power[None]).sum(1), log + weight * jnp.log(norm), weight / 2

    zero = jnp.zeros_like(matrix[0][0])
    return jnp.exp(lax.fori_loop(0, _SQUARINGS, square, (jnp.stack(matrix), zero, zero + 1))[1])
