"""Runs a traced model so that it rounds the same way in every kernel.

The compiler fuses some products with the sums that follow, and not the same ones in each equation
or each kernel. That would break exact symmetries, so that orbits fall off the line x = y, and let
two outputs of one chaotic cell describe different orbits. So each product is first added to a
zero that is known only at run time, which uses up the fusion at almost no cost.
"""

from typing import Any

from jax import Array
from jax.extend import core

_PRODUCTS = {"mul", "div", "integer_pow", "square"}
_NEVER_FUSED = _PRODUCTS | {"exp", "sin", "cos", "log", "sqrt", "lt", "le", "gt", "ge"}


def evaluate(program: Any, zero: Array, *arguments: Array) -> list[Array]:
    jaxpr = program.jaxpr
    names, given = [*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments]
    values = dict(zip(names, given, strict=True))
    exposed = {id(v) for e in jaxpr.eqns if e.primitive.name not in _NEVER_FUSED for v in e.invars}
    exposed.update(map(id, jaxpr.outvars))

    def read(v: Any) -> Any:
        return v.val if isinstance(v, core.Literal) else values[v]

    for equation in jaxpr.eqns:
        primitive, inputs = equation.primitive, [read(v) for v in equation.invars]
        if primitive.name == "jit":
            results = evaluate(equation.params["jaxpr"], zero, *inputs)
        else:
            results = primitive.bind(*inputs, **primitive.get_bind_params(equation.params))
            results = results if primitive.multiple_results else [results]
        if _is_product(equation) and id(equation.outvars[0]) in exposed:
            results = [results[0] + zero.astype(results[0].dtype)]
        values.update(zip(equation.outvars, results, strict=True))
    return [read(v) for v in jaxpr.outvars]


def _is_product(equation: Any) -> bool:
    name = equation.primitive.name
    if name not in _PRODUCTS or equation.outvars[0].aval.dtype.kind != "f":
        return False
    # A division by a constant is compiled as a product.
    return name != "div" or isinstance(equation.invars[1], core.Literal)
