"""Exponentials, logarithms, powers and sines in float64, as arithmetic that a CPU vectorises.

They take the place of XLA's own, which are longer or, in JAX 0.10, work on one lane at a time.
Each is within two units in the last place, with three exceptions: a power x**y loses |y| more, an
exponential overflows from 709.44 and not 709.78, and the sine of an angle beyond 1e14 is merely
some number in [-1, 1].

No sum here has two products among its terms, so there is only one way to fuse multiplications
with additions, and every kernel rounds alike. The pins also cut long chains of dependent
operations into loops that the processor can overlap.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from sweep_kernels.compiler.pins import pinned
from sweep_kernels.numerics.draws import LN2

_QUARTER_TURN = 1.5707963267341256, 6.077100506506192e-11, 3.5215598651832e-27
"""As a sum of parts. The first is short, so that its multiples are exact."""
_BEYOND = 2.0**900
_WHOLE = 1.5 * 2**52
"""Adding this to a whole number puts it in the last bits."""


def _economised(term: Callable[[int], float], count: int, lo: float, hi: float) -> list[float]:
    """`count` coefficients for a power series on [lo, hi], with its tail folded into them."""
    tail = np.polynomial.Polynomial([0] * count + [term(n) for n in range(count, count + 8)])
    folded = tail.convert([lo, hi], np.polynomial.Chebyshev).truncate(count)
    extra = folded.convert(kind=np.polynomial.Polynomial).coef
    return [term(n) + float(extra[n]) for n in range(count)]


_EXP, _EXPM1 = (
    _economised(lambda n: 1 / math.factorial(n + 2), count, -0.3466, 0.3466) for count in (10, 11)
)
_SIN = _economised(lambda n: -((-1) ** n) / math.factorial(2 * n + 3), 6, 0, 0.617)
_COS = _economised(lambda n: -((-1) ** n) / math.factorial(2 * n + 2), 7, 0, 0.617)
_LOG = _economised(lambda n: 2 / (2 * n + 3), 7, 0, 0.0295)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    """Horner's scheme in the square of `x`, which halves its chain."""
    first, *rest = coefficients
    pair = first + rest[0] * x if rest else jnp.asarray(first, x.dtype)
    return pair + _polynomial(rest[1:], x) * (x * x) if rest[1:] else pair


def _bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.uint64)


def _number(bits: Array) -> Array:
    return lax.bitcast_convert_type(bits, jnp.float64)


def _clipped(x: Array, lo: float, hi: float) -> Array:
    """As `jnp.clip`, in fewer instructions."""
    x = jnp.where(x < lo, lo, x)
    return jnp.where(x > hi, hi, x)


def _reduced(x: Array, parts: Sequence[float]) -> tuple[Array, Array]:
    """The nearest multiple of the sum of `parts`, and what is left over."""
    count = jnp.rint(x * (1 / sum(parts)))
    for part in parts:
        x = x + count * -part
    return count, x


def _exponential(x: Array, series: Sequence[float]) -> tuple[Array, Array]:
    """exp(x) is `scale * (1 + excess)`, and `scale` is a power of two, 0 or infinity."""
    count, rest = _reduced(pinned(_clipped(x, -709.0, 710.0)), LN2)
    rest = pinned(rest)
    scale = _number(_bits(count + (_WHOLE + 1023)) << 52)
    return scale, rest + rest * rest * _polynomial(series, rest)


def _exp(x: Array) -> Array:
    scale, excess = _exponential(x, _EXP)
    return scale * (1 + excess)


def _expm1(x: Array) -> Array:
    scale, excess = _exponential(x, _EXPM1)
    return jnp.where(scale == jnp.inf, scale, (scale - 1) + scale * excess)


def _logarithm(x: Array, lost: Array | float = 0.0) -> tuple[Array, Array]:
    """The power and log(mantissa) + `lost`, for x = 2**power * a mantissa from 0.71 to 1.41."""
    biased = (_bits(x) + (_bits(jnp.float64(1)) - _bits(jnp.float64(0.5**0.5)))) >> 52
    power = _number(biased + _bits(jnp.float64(_WHOLE))) - (_WHOLE + 1023)
    mantissa = _number(_bits(x) - ((biased - 1023) << 52))
    f = mantissa - 1
    s = pinned(f / (mantissa + 1))
    return power, f + (lost + s * (s * s * _polynomial(_LOG, s * s) - f))


def _log(x: Array, lost: Array | float = 0.0) -> Array:
    x = pinned(x)
    power, near = _logarithm(x, lost)
    value = (near + power * LN2[1]) + power * LN2[0]
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x < 0, jnp.nan, x))
    return jnp.where((x > 0) & (x < jnp.inf), value, edge)


def _raised(x: Array, y: Array) -> Array:
    """x**y, by way of a base-2 logarithm whose whole part is multiplied exactly."""
    size = pinned(jnp.abs(x))
    power, near = _logarithm(size)
    # Zero and infinity take the same way, with a power that no exponent brings back in range.
    power = jnp.where(size == 0, -_BEYOND, jnp.where(size < jnp.inf, power, _BEYOND))
    short = _number(_bits(y) >> 12 << 12)
    whole, part = pinned((short * power, (y - short) * power + pinned(y * near / sum(LN2))))
    count = jnp.rint(_clipped(whole + part, -1023.0, 1024.0))
    rest = pinned(_clipped(((whole - count) + part) * sum(LN2), -1.0, 1.0))
    scale = _number(_bits(count + (_WHOLE + 1023)) << 52)
    value = scale * (1 + (rest + rest * rest * _polynomial(_EXP, rest)))
    sign = jnp.where(jnp.rint(y) != y, jnp.nan, jnp.where(jnp.rint(y / 2) == y / 2, 1.0, -1.0))
    return jnp.where(x >= 0, value, jnp.where(x < 0, sign * value, jnp.where(y == 0, 1.0, x)))


@jax.custom_jvp
def _power(x: Array, y: Array) -> Array:
    # Whole exponents are the commonest, and a product is exact where a logarithm is not.
    return pinned(jnp.where(y == 1, x, jnp.where(y == 2, x * x, _raised(x, y))))


def _power_change(point: tuple[Array, Array], changes: tuple[Any, Any]) -> tuple[Array, Array]:
    (x, y), (dx, dy), value = point, changes, _power(*point)
    terms = []
    if not isinstance(dx, SymbolicZero):
        at_zero = jnp.where((y > 1) | (y == 0), 0.0, jnp.where(y == 1, 1.0, y * jnp.inf))
        terms.append(dx * jnp.where(x == 0, at_zero, y * (value / x)))
    if not isinstance(dy, SymbolicZero):
        terms.append(dy * (value * FUNCTIONS["log"](jnp.where(x == 0, 1.0, x))))
    return value, sum(terms[1:], terms[0]) if terms else jnp.zeros_like(value)


_power.defjvp(_power_change, symbolic_zeros=True)


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def half_power(x: Array, y: float) -> Array:
    """x**y for an odd number of halves, by a root: a tenth of the operations of any power."""
    size = jnp.sqrt(x) * x ** int(abs(y)) if abs(y) > 1 else jnp.sqrt(x)
    return size if y > 0 else 1 / size


@half_power.defjvp
def _(y: float, point: tuple[Array], change: tuple[Array]) -> tuple[Array, Array]:
    return half_power(point[0], y), change[0] * (y * half_power(point[0], y - 1))


def _log1p(x: Array) -> Array:
    x = pinned(x)
    rounded = pinned(1 + x)
    return _log(rounded, (x - (rounded - 1)) / rounded)


def _sine(x: Array, quarters: int) -> Array:
    """The sine of `x` and a whole number of quarter turns."""
    count, rest = _reduced(pinned(x), _QUARTER_TURN)
    rest = pinned(_clipped(rest, -1.0, 1.0))
    quadrant, square = _bits(count + (_WHOLE + quarters)), rest * rest
    odd = rest + rest * square * _polynomial(_SIN, square)
    even = 1 + square * _polynomial(_COS, square)
    return _number(_bits(jnp.where(quadrant & 1 == 0, odd, even)) ^ ((quadrant & 2) << 62))


def _function(
    value: Callable[[Array], Array], change: Callable[[Array, Array, Array], Array]
) -> Callable[[Array], Array]:
    """`change(dx, y, x)` is the derivative."""
    function = jax.custom_jvp(lambda x: pinned(value(x)))
    function.defjvps(change)
    return jax.jit(function)


FUNCTIONS: dict[str, Callable[..., Array]] = {
    "exp": _function(_exp, lambda dx, y, x: dx * y),
    "expm1": _function(_expm1, lambda dx, y, x: dx * (y + 1)),
    "log": _function(_log, lambda dx, y, x: dx / x),
    "log1p": _function(_log1p, lambda dx, y, x: dx / (1 + x)),
    "pow": jax.jit(lambda x, y: _power(*jnp.broadcast_arrays(x, jnp.asarray(y, jnp.float64)))),
    "sin": _function(lambda x: _sine(x, 0), lambda dx, y, x: dx * FUNCTIONS["cos"](x)),
    "cos": _function(lambda x: _sine(x, 1), lambda dx, y, x: -dx * FUNCTIONS["sin"](x)),
}
"""By the name of JAX's primitive."""
