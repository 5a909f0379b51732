"""Matrices, one per lane.

A `Matrix` is a `vectors.Vector` of rows, with one more axis in front for the columns: its parts
have the shape (columns, lanes) or (columns, components, lanes). That is how `push` gives it. A
*dense* matrix is one array of the shape (rows, columns, lanes). LAPACK would take the lanes one
at a time; for small matrices each operation here runs across them.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from sweep_kernels.compiler.pins import pinned
from sweep_kernels.numerics.vectors import (
    WRITTEN_OUT,
    Vector,
    across,
    count,
    lengths,
    numbered,
    parted,
    stacked,
)

Matrix = tuple[Array, ...]

_SQUARINGS = 40
LIBRARY = 12
"""From this size on, a library's products and factors are quicker than ours, lane by lane."""
_ALONE = 32
"""From this size on, the matrices of a batch outgrow a CPU's cache, and it takes one at a time."""


def dense(matrix: Matrix) -> Array:
    return jnp.concatenate([v.swapaxes(0, 1) if v.ndim > 2 else v[None] for v in matrix])


def rows(matrix: Array, like: Matrix) -> Matrix:
    """A dense matrix in the parts of another."""
    parts = parted(matrix, [v.shape[1] if v.ndim > 2 else 0 for v in like])
    return tuple(v.swapaxes(0, 1) if v.ndim > 2 else v for v in parts)


def identity(like: Vector) -> Matrix:
    n = count(like)
    return tuple(
        jnp.broadcast_to(jnp.arange(n).reshape(n, *[1] * v.ndim) == i, (n, *v.shape)).astype(
            v.dtype
        )
        for i, v in zip(numbered(lambda i: i, like), like, strict=True)
    )


def minus(a: Matrix, b: Matrix) -> Matrix:
    return tuple(u - v for u, v in zip(a, b, strict=True))


def outer(column: Vector, row: Array) -> Matrix:
    """`row` has the shape (columns, lanes)."""
    return tuple(v * (row[:, None] if v.ndim > 1 else row) for v in column)


def down(operation: Any, matrix: Matrix) -> Array:
    """Each column reduced by a function such as `jnp.add`, as (columns, lanes)."""
    parts = (across(operation, v.swapaxes(0, 1)) if v.ndim > 2 else v for v in matrix)
    return functools.reduce(operation, parts)


def diagonal(matrix: Matrix) -> Vector:
    like = tuple(v[0] for v in matrix)
    if not any(lengths(like)):
        return tuple(row[i] for i, row in enumerate(matrix))
    return tuple(
        jnp.where(on > 0, v, 0).sum(0) for on, v in zip(identity(like), matrix, strict=True)
    )


def push(function: Callable[[Vector], Any], x: Vector, tangents: Matrix) -> tuple[Any, Any]:
    """`function(x)`, and its Jacobian times the matrix `tangents`."""
    return jax.vmap(lambda t: jax.jvp(function, (x,), (t,)), out_axes=(None, 0))(tangents)


def times(matrix: Matrix, vector: Vector) -> Vector:
    if len(matrix[0]) == len(vector) <= WRITTEN_OUT and not any(lengths(vector)):
        terms = ((row[i] * v for i, v in enumerate(vector)) for row in matrix)
        return tuple(functools.reduce(jnp.add, row) for row in terms)
    whole = stacked(vector)
    return tuple((row * (whole[:, None] if row.ndim > 2 else whole)).sum(0) for row in matrix)


def product(a: Array, b: Array) -> Array:
    """Of two dense matrices."""
    if len(b) >= LIBRARY:
        return jnp.moveaxis(jnp.moveaxis(a, -1, 0) @ jnp.moveaxis(b, -1, 0), 0, -1)
    return (a[:, :, None] * b[None]).sum(1)


def inverse(matrix: Matrix) -> Matrix:
    """The inverse, which is not finite where the matrix is singular."""
    if len(matrix) == len(matrix[0]) == 1:
        return (1 / matrix[0],)
    if len(matrix) == len(matrix[0]) == 2 and matrix[0].ndim == matrix[1].ndim == 2:
        (a, b), (c, d) = matrix
        scale = 1 / (a * d - b * c)
        return jnp.stack([d, -b]) * scale, jnp.stack([-c, a]) * scale
    return rows(dense_inverse(dense(matrix)), matrix)


def dense_inverse(matrix: Array) -> Array:
    if len(matrix) <= 2:
        return jnp.stack(inverse(tuple(matrix)))
    return _eliminate(matrix)[0]


def log_determinant(matrix: Matrix) -> Array:
    """The logarithm of the determinant's absolute value."""
    return _eliminate(dense(matrix))[1]


def _eliminate(matrix: Array) -> tuple[Array, Array]:
    """Gauss-Jordan elimination with partial pivoting: the inverse, and the log determinant."""
    if len(matrix) < _ALONE:
        return _across_lanes(matrix)
    return lax.platform_dependent(matrix, cpu=_lane_by_lane, default=_across_lanes)


def _lane_by_lane(matrices: Array) -> tuple[Array, Array]:
    n = len(matrices)
    rows = jnp.arange(n)

    def column(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, log = carry
        sizes = jnp.where(rows >= k, jnp.abs(table[:, k]), -1)
        best = jnp.where(sizes == sizes.max(), rows, n - 1).min()
        pivot_row = table[best]
        table = lax.dynamic_update_index_in_dim(table, table[k], best, 0)
        scaled, factors = pinned((pivot_row / pivot_row[k], table[:, k]))
        table = lax.dynamic_update_index_in_dim(table - factors[:, None] * scaled, scaled, k, 0)
        return table, log + jnp.log(jnp.abs(pivot_row[k]))

    def one(matrix: Array) -> tuple[Array, Array]:
        begin = (
            jnp.hstack([matrix, jnp.eye(n, dtype=matrix.dtype)]),
            jnp.zeros_like(matrix[0, 0].real),
        )
        table, log = lax.fori_loop(0, n, column, begin)
        return table[:, n:], log

    inverses, logs = lax.map(one, jnp.moveaxis(matrices, -1, 0))
    return jnp.moveaxis(inverses, 0, -1), logs


def _across_lanes(matrix: Array) -> tuple[Array, Array]:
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

    unit = jnp.broadcast_to(jnp.eye(n, dtype=matrix.dtype)[..., None], matrix.shape)
    begin = jnp.concatenate([matrix, unit], axis=1), jnp.zeros_like(matrix[0, 0].real)
    table, log = lax.fori_loop(0, n, column, begin)
    return table[:, n:], log


def spectral_radius(matrix: Matrix) -> Array:
    """The greatest modulus among the eigenvalues."""
    if len(matrix) == len(matrix[0]) <= 2 and all(row.ndim == 2 for row in matrix):
        return _written_out(matrix)
    return dense_radius(dense(matrix))


def _written_out(matrix: Matrix) -> Array:
    if len(matrix) == 1:
        return jnp.abs(matrix[0][0])
    (a, b), (c, d) = matrix
    mean, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    root = jnp.sqrt(jnp.abs(discriminant))
    return jnp.where(discriminant >= 0, jnp.abs(mean) + root, jnp.sqrt(mean**2 + root**2))


def dense_radius(matrix: Array) -> Array:
    """By Gelfand's formula: the limit of the m-th root of the norm of the m-th power."""
    if len(matrix) <= 2:
        return _written_out(tuple(matrix))

    def square(_: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        power, log, weight = carry
        norm = jnp.abs(power).max((0, 1))
        power = power / jnp.where(norm > 0, norm, 1)
        return product(power, power), log + weight * jnp.log(norm), weight / 2

    zero = jnp.zeros_like(matrix[0, 0])
    return jnp.exp(lax.fori_loop(0, _SQUARINGS, square, (matrix, zero, zero + 1))[1])
