"""A model traced once into JAX's own form, which is all that the kernels see of it.

A *lane* is one cell being computed. A state is a tuple of arrays, one per variable, with the
lanes along the last axis. So are the parameters.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweep_kernels.compiler.pins import Tree, pinned
from sweep_kernels.compiler.rounding import flushed
from sweep_kernels.model.evaluate import derived, evaluate, evaluate_derived
from sweep_kernels.numerics.differences import by_differences
from sweep_kernels.numerics.elementary import FUNCTIONS

Vector = tuple[Array, ...]


class Parameters(tuple[Array, ...]):
    """Parameters, with what follows from them alone worked out before a kernel's loops."""

    zero: Array
    derived: Vector


@contextlib.contextmanager
def precision(dtype: str) -> Iterator[None]:
    """The JAX settings that kernels run under. They apply to this thread only."""
    with (
        jax.enable_x64(dtype == "float64"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        # A GPU would otherwise take float32 products of matrices in TF32, with three digits.
        jax.default_matmul_precision("highest"),
        jax.debug_nans(False),
        jax.debug_infs(False),
    ):
        yield


@dataclass(frozen=True)
class System:
    """The equations of a model in one float type. Equal equations share compiled kernels.

    `rules` are the extinction rules: the model's own first, then one per species. `arithmetic`
    is false where the equations call a library routine, such as a sort or a matrix solver. With
    `differences`, derivatives are finite differences: the last resort where automatic
    differentiation gives NaN, as it does behind an overflow in `1 / (1 + exp(z))`.
    """

    fingerprint: str
    dtype: str
    positive: tuple[bool, ...] = field(compare=False)
    angles: tuple[bool, ...] = field(compare=False)
    reads_time: bool = field(compare=False)
    arithmetic: bool = field(compare=False)
    _equations: Any = field(compare=False, repr=False)
    _rules: Any = field(compare=False, repr=False)
    _regimes: Any = field(compare=False, repr=False)
    _forcing: Any = field(compare=False, repr=False)
    differences: bool = False
    pins: bool = True

    @property
    def size(self) -> int:
        return len(self.positive)

    @property
    def eps(self) -> float:
        return float(np.finfo(self.dtype).eps)

    @property
    def rule_count(self) -> int:
        return len(self._rules.out_avals)

    @property
    def mortal(self) -> bool:
        """Whether any extinction rule was declared."""
        return bool(self._rules.jaxpr.eqns)

    @property
    def forced(self) -> bool:
        return bool(self._forcing.out_avals)

    @property
    def _tuned(self) -> bool:
        """Whether to use `numerics.elementary`, which pays only in one native loop."""
        return self.pins and self.arithmetic

    def equations(self, t: Array, x: Vector, p: Vector) -> Vector:
        """The model's function, as written, in every lane."""
        names = derived(self._equations, 1 + self.size)
        if not self.differences:
            return _in_lanes(self._equations, t, x, p, names, self._tuned)

        def flat(t: Array, *rest: Array) -> Vector:
            x, p = rest[: self.size], rest[self.size :]
            return _in_lanes(self._equations, t, x, p, tuned=self._tuned)

        return by_differences(flat, (False, *self.positive), self.eps)(t, *x, *p)

    def prepared(self, p: Vector) -> Parameters:
        """`p`, which must not be empty, in the form that is quickest inside a loop."""
        result = Parameters(p)
        result.zero = _zero(p, p[0])
        derive = functools.partial(
            evaluate_derived, self._equations, 1 + self.size, tuned=self._tuned
        )
        result.derived = tuple(jax.vmap(derive)(result.zero, *p))
        return result

    def step(self, x: Vector, p: Vector) -> Vector:
        """One iteration of a map."""
        after = self.confine(self.equations(x[0], x, p))
        return after if self.pins else tuple(map(flushed, after))

    def rules(self, x: Vector, p: Vector) -> Vector:
        return _in_lanes(self._rules, x[0], x, p)

    def regimes(self, x: Vector, p: Vector) -> Vector:
        return _in_lanes(self._regimes, x[0], x, p)

    def forcing_period(self, x: Vector, p: Vector) -> Array:
        return _in_lanes(self._forcing, x[0], x, p)[0]

    def unpinned(self) -> "System":
        return replace(self, pins=False)

    def pin(self, values: Tree) -> Tree:
        """See `sweep_kernels.compiler.pins`."""
        return pinned(values) if self.pins else values

    def elementary(self, name: str) -> Callable[[Array], Array]:
        """The quickest form of a function such as "log"."""
        return FUNCTIONS[name] if self._tuned and self.dtype == "float64" else getattr(jnp, name)

    def circle(self, angle: Array) -> tuple[Array, Array]:
        return self.elementary("cos")(angle), self.elementary("sin")(angle)

    def wrapped(self, x: Vector) -> Vector:
        return tuple(_wrap(v) if angle else v for v, angle in zip(x, self.angles, strict=True))

    def confine(self, x: Vector) -> Vector:
        """Wrap the angles, and raise negative populations to zero."""
        # jnp.maximum would halve the derivative at zero, where extinct species rest.
        return tuple(
            _wrap(v) if angle else jnp.where(v < 0, 0, v) if positive else v
            for v, positive, angle in zip(x, self.positive, self.angles, strict=True)
        )

    def difference(self, a: Vector, b: Vector) -> Vector:
        """`a - b`, the short way round for angles."""
        return tuple(
            _wrap(u - v) if angle else u - v for u, v, angle in zip(a, b, self.angles, strict=True)
        )


def _wrap(angle: Array) -> Array:
    return angle - 2 * math.pi * jnp.floor(angle / (2 * math.pi) + 0.5)


def _zero(p: Vector, like: Array) -> Array:
    """A zero that the compiler cannot foresee. Parameters are finite."""
    return lax.stop_gradient(p[0]) * 0 if p else jnp.zeros_like(like)


def _in_lanes(
    program: Any, t: Array, x: Vector, p: Vector, names: Sequence[Any] = (), tuned: bool = False
) -> Vector:
    """Run a program in every lane. `names` are those of its values that `p` has derived."""

    def one(zero: Array, arguments: Vector, known: Vector) -> list[Array]:
        values = dict(zip(names, known, strict=False))
        return evaluate(program, zero, *arguments, known=values, tuned=tuned)

    zero, known = (p.zero, p.derived) if isinstance(p, Parameters) else (_zero(p, t), ())
    return tuple(jax.vmap(one)(zero, (t, *x, *p)[: len(program.in_avals)], known))
