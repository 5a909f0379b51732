"""Facts about a traced program."""

import re
from enum import Enum
from typing import Any

import numpy as np
from jax.extend import core

_ROUTINES = re.compile(
    r"'(scatter[\w-]*|sort|top_k|fft|conv_\w+|dot_general|lu|lu_\w+|qr|svd|eigh?|cholesky|geqrf"
    r"|\w*_solve|\w*callback|debug_\w+|ffi_call|random_\w+|threefry\w+)'"
)


def reads_first_argument(program: Any) -> bool:
    jaxpr = program.jaxpr
    read = [*jaxpr.outvars, *(v for equation in jaxpr.eqns for v in equation.invars)]
    return any(v is jaxpr.invars[0] for v in read)


def calls_routines(description: str) -> bool:
    """Whether a described program has operations that XLA hands to a library."""
    return bool(_ROUTINES.search(description))


def _option(name: str, value: Any) -> Any:
    if isinstance(value, Enum):
        return value.name
    return name if value is True else describe(value)


def calls_python(description: str) -> bool:
    """Whether a described program takes values from a callback."""
    return "'pure_callback'" in description or "'io_callback'" in description


def describe(value: Any) -> Any:
    """A program's operations and constants, without the names and addresses that vary."""
    if hasattr(value, "eqns"):
        jaxpr = getattr(value, "jaxpr", value)
        places: dict[int, int] = {}

        def name(v: Any) -> Any:
            if isinstance(v, core.Literal):
                return np.asarray(v.val).tolist()
            return f"v{places.setdefault(id(v), len(places))}"

        return (
            [np.asarray(constant).tolist() for constant in getattr(value, "consts", ())],
            [name(v) for v in (*jaxpr.constvars, *jaxpr.invars)],
            [
                (
                    equation.primitive.name,
                    [name(v) for v in (*equation.invars, *equation.outvars)],
                    [d for item in sorted(equation.params.items()) if (d := _option(*item))],
                )
                for equation in jaxpr.eqns
            ],
            [name(v) for v in jaxpr.outvars],
        )
    if isinstance(value, tuple | list):
        return [d for item in value if (d := describe(item))]
    is_number = isinstance(value, int | float | np.number | np.dtype)
    return str(value) if is_number and value is not False else None
