"""Turns a model's functions into JAX's programs, and checks what each returns.

Every program takes the time, the states and the parameters of one cell. An array is flat there.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweep_kernels.errors import InputError, unknown
from sweep_kernels.model.diagnosis import failure, miscount, place_of
from sweep_kernels.model.model import Model
from sweep_kernels.model.resets import BoundReset
from sweep_kernels.model.rules import TIME, Rule

Values = dict[str, Array]


class ResetPrograms(NamedTuple):
    """`to` gives every state. `trigger` gives the condition, or the time between pulses."""

    to: Any
    trigger: Any

    @property
    def is_pulse(self) -> bool:
        return bool(self.trigger.out_avals[0].dtype != bool)


class Programs(NamedTuple):
    """`rules` are the extinction rules: the model's own first, then one per species."""

    equations: Any
    rules: Any
    regimes: Any
    forcing: Any
    measures: Any
    resets: tuple[ResetPrograms, ...]


def trace_programs(sized: Model, dtype: str) -> Programs:
    model = sized.declared
    shapes = {name: sized.shape(name) for name in (TIME, *model.states, *model.parameters)}
    # A map's step number is whole, and as wide as its floats, so that t / 12 has all their digits.
    clock = dtype.replace("float", "int") if model.time else dtype
    arguments = [
        jax.ShapeDtypeStruct((math.prod(shape),) if shape else (), dtype if name else clock)
        for name, shape in shapes.items()
    ]

    def program(function: Callable[[Values], Sequence[Array]]) -> Any:
        def flat(*given: Array) -> Sequence[Array]:
            pairs = zip(shapes.items(), given, strict=True)
            return function({k: v.reshape(shape) if shape else v for (k, shape), v in pairs})

        return jax.make_jaxpr(flat)(*arguments)

    def call(rule: Rule, values: Values) -> Any:
        try:
            return rule(values)
        except Exception as error:
            raise failure(model, rule, error) from error

    def equations(values: Values) -> list[Array]:
        positional = (TIME,) * bool(model.kind == "ode" or model.time) + model.states
        rule = Rule(f"model {model.name}", model.function, positional, model.keywords)
        result = call(rule, values)
        if len(model.states) == 1 and (shape := shapes[model.states[0]]):
            is_wrapped = isinstance(result, tuple | list) and len(result) == 1 != shape[0]
            parts = [] if result is None else list(result) if is_wrapped else [result]
        else:
            many = isinstance(result, tuple | list) or np.ndim(result) > 0
            parts = [] if result is None else list(result) if many else [result]
        if len(parts) != len(model.states):
            raise miscount(model, len(parts))
        pairs = zip(parts, model.states, strict=True)
        return [_checked(rule, part, dtype, state, shapes[state]) for part, state in pairs]

    def table(rules: Sequence[Rule | None], kind: str) -> Any:
        return program(
            lambda values: [
                _checked(rule, call(rule, values), kind) if rule else jnp.asarray(False)
                for rule in rules
            ]
        )

    def jump(reset: BoundReset) -> ResetPrograms:
        def to(values: Values) -> list[Array]:
            changes = _changes(reset.to, call(reset.to, values), model.states)
            return [
                _checked(reset.to, changes.get(state, values[state]), dtype, state, shapes[state])
                for state in model.states
            ]

        trigger = table([reset.when], "bool") if reset.when else table([reset.every], dtype)
        return ResetPrograms(program(to), trigger)

    return Programs(
        program(equations),
        table([model.extinct, *model.species.values()], "bool"),
        table(list(model.regimes.values()), "bool"),
        table([model.forcing_period] if model.forcing_period else [], dtype),
        table(list(model.measures.values()), dtype),
        tuple(map(jump, model.resets)),
    )


def _changes(rule: Rule, result: Any, states: Sequence[str]) -> Mapping[str, Any]:
    """A function's dict of values for some of the states."""
    if not isinstance(result, Mapping):
        raise InputError(
            f"The {rule.label}{place_of(rule.function)} returns no dict. Name the states, as in "
            f"{{{states[0]!r}: 0.5}}."
        )
    for name in result:
        if name not in states:
            raise unknown(f"state in the result of the {rule.label}:", name, states)
    return result


def _checked(
    rule: Rule, value: Any, dtype: str, state: str = "", shape: tuple[int, ...] = ()
) -> Array:
    """One number, or a flat array for a `state` of that `shape`, which a number fills."""
    wanted = "a comparison, such as x < 1e-4" if dtype == "bool" else "one real number each"
    wanted = f"the shape {shape} for {state}" if shape else wanted
    about = f"The {rule.label}{place_of(rule.function)}"
    try:
        array = jnp.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{about} returns {value!r}. Return {wanted}.") from None
    fits = array.shape in (shape, ()) if shape else array.size == 1
    if not fits or array.dtype.kind not in ("b" if dtype == "bool" else "biuf"):
        wanted += ", by way of .all(), .any() or .sum()" * bool(array.size > 1 and not state)
        raise InputError(f"{about} returns {array.dtype} of shape {array.shape}. Return {wanted}.")
    array = jnp.broadcast_to(array, shape).ravel() if shape else array.reshape(())
    return array.astype(dtype)
