"""Traces a model once, and refuses one that cannot be traced."""

import threading
import warnings
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.errors import InputError
from sweep_kernels.model import Model
from sweep_kernels.model.captured import snapshot
from sweep_kernels.model.diagnosis import failure, miscount, place_of
from sweep_kernels.model.fingerprint import Fingerprint, take_fingerprint
from sweep_kernels.model.frozen import coarse_constants, without_draws
from sweep_kernels.model.programs import calls_python, calls_routines, reads_first_argument
from sweep_kernels.model.rules import TIME, Rule
from sweep_kernels.model.system import System, precision


class _Traced(NamedTuple):
    system: System
    fingerprint: Fingerprint
    coarse_constants: list[str]
    snapshot: Hashable


_known: weakref.WeakKeyDictionary[Model, dict[str, _Traced]] = weakref.WeakKeyDictionary()
_lock = threading.Lock()


def trace(model: Model, dtype: str = "float64") -> System:
    """Trace a model, or raise `InputError` with what is wrong with it."""
    return _traced(model, dtype).system


def fingerprint(model: Model, dtype: str) -> Fingerprint:
    """What identifies a model's equations in a result."""
    return _traced(model, dtype).fingerprint


def check(model: Model, dtype: str = "float64") -> None:
    """Refuse a model that cannot be traced, and warn of one that is less exact than `dtype`."""
    if names := _traced(model, dtype).coarse_constants:
        warnings.warn(
            f"The model {model.name}{place_of(model.function)} reads float32 constants, with "
            f"only 7 digits, in a float64 run: {', '.join(names)}. Outside a model jnp makes "
            "float32. Make them with NumPy or math, or inside the model.",
            stacklevel=2,
        )


def _traced(model: Model, dtype: str) -> _Traced:
    with _lock, precision(dtype):
        known = _known.setdefault(model, {})
        if dtype not in known or known[dtype].snapshot != snapshot(model):
            known[dtype] = _trace(model, dtype)
        return known[dtype]


def _trace(model: Model, dtype: str) -> _Traced:
    names = [TIME, *model.states, *model.parameters]
    programs = without_draws(model, lambda: _programs(model, names, dtype))
    about = f"{model.name}{place_of(model.function)}"
    if any(map(reads_first_argument, programs[1:])):
        raise InputError(f"A rule of {about} reads the time. Use states and parameters only.")
    if calls_python(programs):
        raise InputError(
            f"The model {about} calls back into Python, where it can be neither "
            "differentiated nor kept in float64. Write that part with jax.numpy (jnp)."
        )
    # Stores hold a hash of this. Append a new feature only for the models that use it.
    layout = model.kind, names, model.positive, model.angles, [*model.species], [*model.regimes]
    hashes = take_fingerprint(layout, programs)
    system = System(
        hashes.exact,
        dtype,
        tuple(state in model.positive for state in model.states),
        tuple(state in model.angles for state in model.states),
        reads_first_argument(programs[0]),
        not calls_routines(programs),
        *programs,
    )
    coarse = coarse_constants(model, programs) if dtype == "float64" else []
    return _Traced(system, hashes, coarse, snapshot(model))


def _programs(model: Model, names: Sequence[str], dtype: str) -> tuple[Any, ...]:
    """The equations, the extinction rules, the regimes and the forcing period."""

    def program(function: Callable[[dict[str, Array]], Sequence[Array]]) -> Any:
        scalars = [jax.ShapeDtypeStruct((), dtype)] * len(names)
        return jax.make_jaxpr(lambda *v: function(dict(zip(names, v, strict=True))))(*scalars)

    def call(rule: Rule, values: dict[str, Array]) -> Any:
        try:
            return rule(values)
        except Exception as error:
            raise failure(model, rule, error) from error

    def equations(values: dict[str, Array]) -> list[Array]:
        positional = model.states if model.kind == "map" else (TIME, *model.states)
        rule = Rule(f"model {model.name}", model.function, positional, model.keywords)
        result = call(rule, values)
        many = isinstance(result, tuple | list) or np.ndim(result) > 0
        parts = [] if result is None else list(result) if many else [result]
        if len(parts) != len(model.states):
            raise miscount(model, len(parts))
        return [_scalar(rule, part, dtype) for part in parts]

    def table(rules: Sequence[Rule | None], kind: str) -> Any:
        return program(
            lambda values: [
                _scalar(rule, call(rule, values), kind) if rule else jnp.asarray(False)
                for rule in rules
            ]
        )

    return (
        program(equations),
        table([model.extinct, *model.species.values()], "bool"),
        table(list(model.regimes.values()), "bool"),
        table([model.forcing_period] if model.forcing_period else [], dtype),
    )


def _scalar(rule: Rule, value: Any, dtype: str) -> Array:
    wanted = "a comparison, such as x < 1e-4" if dtype == "bool" else "one real number each"
    about = f"The {rule.label}{place_of(rule.function)}"
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{about} returns {value!r}. Return {wanted}.") from None
    if array.size != 1 or array.dtype.kind not in ("b" if dtype == "bool" else "biuf"):
        raise InputError(f"{about} returns {array.dtype} of shape {array.shape}. Return {wanted}.")
    return array.reshape(()).astype(dtype)
