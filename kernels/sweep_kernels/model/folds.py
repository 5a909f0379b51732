"""The operations by which a map wraps its own states, such as `% 1`.

Undoing them gives the map's *lift*, whose steps say how far an angle really went.
"""

from collections import deque
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

from sweep_kernels.model.programs import operations

_REMAINDERS = {"remainder", "rem", "fmod"}
_ROUNDINGS = {"floor", "ceil", "round", "trunc"}
_CHOICES = {"_where", "select_n"}
_FOLDS = _REMAINDERS | _ROUNDINGS | _CHOICES | {"atan2"}
_PASSED = {"add", "sub", "mul", "div", "neg", "convert_element_type", "broadcast_in_dim"}
_PASSED |= {"reshape", "squeeze", "slice", "concatenate", "stack"}
"""A fold behind any other operation is no wrap of the result."""


def may_jump(program: Any) -> bool:
    return any(e.primitive.name in _FOLDS | {"lt", "le", "gt", "ge"} for e in operations(program))


def lift(program: Any) -> Any:
    """A program's equations without the last fold on the way to each result."""
    flat = jax.make_jaxpr(lambda *given: _run(program, given, set()))(*program.in_avals)
    makers = {v: equation for equation in flat.jaxpr.eqns for v in equation.outvars}
    undone: set[int] = set()
    for result in flat.jaxpr.outvars:
        ahead, seen = deque([result]), set()
        while ahead:
            v = ahead.popleft()
            if isinstance(v, core.Literal) or v not in makers or v in seen:
                continue
            seen.add(v)
            if _name(makers[v]) in _FOLDS:
                undone.add(id(makers[v]))
                break
            if _name(makers[v]) in _PASSED:
                # Another state's new value is what it is, wrapped or not.
                ahead += [
                    u for u in makers[v].invars if not any(u is w for w in flat.jaxpr.outvars)
                ]
    return jax.make_jaxpr(lambda *given: _run(flat, given, undone))(*program.in_avals)


def _name(equation: Any) -> str:
    name = equation.primitive.name
    return equation.params["name"] if name == "jit" else name


def _run(program: Any, arguments: Any, undone: set[int]) -> list[Any]:
    """With every call that is no fold written out, and without the folds that are `undone`."""
    jaxpr = program.jaxpr
    values = dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True)
    )
    angles = {}

    def read(v: Any) -> Any:
        return v.val if isinstance(v, core.Literal) else values[v]

    for equation in jaxpr.eqns:
        name, inputs = _name(equation), [read(v) for v in equation.invars]
        first = equation.outvars[0] if equation.outvars else None
        if name == "sin":
            angles[first] = inputs[0]
        if first is not None and id(equation) in undone:
            if name in _ROUNDINGS:
                value = 0
            elif name == "atan2":
                value = angles.get(equation.invars[0], jnp.nan)
            else:
                value = inputs[{"_where": 2, "select_n": 1}.get(name, 0)]
            results = [jnp.broadcast_to(jnp.asarray(value, first.aval.dtype), first.aval.shape)]
        elif equation.primitive.name == "jit" and name not in _FOLDS:
            results = _run(equation.params["jaxpr"], inputs, set())
        else:
            primitive = equation.primitive
            results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
            results = results if primitive.multiple_results else [results]
        values.update(zip(equation.outvars, results, strict=True))
    return [read(v) for v in jaxpr.outvars]
