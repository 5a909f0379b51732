"""Traces a model once, and says what is wrong with one that cannot be traced."""

import hashlib
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.errors import InputError
from sweep_kernels.model import Model
from sweep_kernels.model.captured import snapshot
from sweep_kernels.model.programs import (
    calls_python,
    calls_routines,
    describe,
    reads_first_argument,
)
from sweep_kernels.model.rules import TIME, Rule
from sweep_kernels.model.system import System, precision

_traced: weakref.WeakKeyDictionary[Model, dict[str, tuple[Hashable, System]]]
_traced = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def trace(model: Model, dtype: str = "float64") -> System:
    """Trace a model, or raise `InputError` with what is wrong with it."""
    with _lock, precision(dtype):
        known = _traced.setdefault(model, {})
        if dtype not in known or known[dtype][0] != snapshot(model):
            system = _trace(model, dtype)
            known[dtype] = snapshot(model), system
        return known[dtype][1]


def _trace(model: Model, dtype: str) -> System:
    names = [TIME, *model.states, *model.parameters]

    def program(function: Callable[[dict[str, Array]], Sequence[Array]]) -> Any:
        scalars = [jax.ShapeDtypeStruct((), dtype)] * len(names)
        return jax.make_jaxpr(lambda *v: function(dict(zip(names, v, strict=True))))(*scalars)

    def equations(values: dict[str, Array]) -> list[Array]:
        positional = model.states if model.kind == "map" else (TIME, *model.states)
        label = f"model {model.name}"
        result = _call(Rule(label, model.function, positional, model.keywords), values)
        many = isinstance(result, tuple | list) or np.ndim(result) > 0
        parts = [] if result is None else list(result) if many else [result]
        if len(parts) != len(model.states):
            raise InputError(
                f"The {label} returns {len(parts)} values for {len(model.states)} states "
                f"({', '.join(model.states)}). Return one value for each state"
                + (", and take the time t first." if model.kind == "ode" else ".")
            )
        return [_scalar(label, part, dtype) for part in parts]

    def table(rules: Sequence[Rule | None], kind: str) -> Any:
        return program(
            lambda values: [
                _scalar(rule.label, _call(rule, values), kind) if rule else jnp.asarray(False)
                for rule in rules
            ]
        )

    programs = (
        program(equations),
        table([model.extinct, *model.species.values()], "bool"),
        table(list(model.regimes.values()), "bool"),
        table([model.forcing_period] if model.forcing_period else [], dtype),
    )
    if any(map(reads_first_argument, programs[1:])):
        raise InputError(f"A rule of {model.name} reads the time. Use states and parameters only.")
    layout = model.kind, names, model.positive, model.angles, [*model.species], [*model.regimes]
    description = repr(describe(programs))
    if calls_python(description):
        raise InputError(
            f"The model {model.name} calls back into Python, where it can be neither "
            "differentiated nor kept in float64. Write that part with jax.numpy (jnp)."
        )
    return System(
        hashlib.sha256(repr((layout, description)).encode()).hexdigest()[:32],
        dtype,
        tuple(state in model.positive for state in model.states),
        tuple(state in model.angles for state in model.states),
        reads_first_argument(programs[0]),
        not calls_routines(description),
        *programs,
    )


def _call(rule: Rule, values: dict[str, Array]) -> Any:
    try:
        return rule(values)
    except Exception as error:
        raise InputError(f"The {rule.label} {_diagnose(error)}") from error


def _diagnose(error: Exception) -> str:
    errors = jax.errors
    if isinstance(error, errors.TracerBoolConversionError):
        return (
            "uses a Python if, while, and, or, min or max on a state or parameter. "
            "Use jnp.where, &, |, jnp.minimum or jnp.maximum."
        )
    if isinstance(error, errors.TracerArrayConversionError):
        return "calls NumPy on a state or parameter. Use jax.numpy (jnp) instead."
    if isinstance(error, errors.ConcretizationTypeError | errors.TracerIntegerConversionError):
        return (
            "turns a state or parameter into a Python number, as math, float and range do. "
            "Use jax.numpy (jnp) instead."
        )
    first_line = str(error).partition("\n")[0]
    return f"raised {type(error).__name__}: {first_line}. Correct the function."


def _scalar(label: str, value: Any, dtype: str) -> Array:
    wanted = "a comparison, such as x < 1e-4" if dtype == "bool" else "one real number each"
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"The {label} returns {value!r}. Return {wanted}.") from None
    if array.size != 1 or array.dtype.kind not in ("b" if dtype == "bool" else "biuf"):
        raise InputError(
            f"The {label} returns {array.dtype} of shape {array.shape}. Return {wanted}."
        )
    return array.reshape(()).astype(dtype)
