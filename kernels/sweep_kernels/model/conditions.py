"""The conditions on a model's draws that its parameters alone decide, to be checked in advance."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from sweep_kernels.errors import InputError
from sweep_kernels.model.diagnosis import place_of
from sweep_kernels.model.evaluate import evaluate
from sweep_kernels.model.functions import trace_violations
from sweep_kernels.model.generator import DRAW
from sweep_kernels.model.model import Model
from sweep_kernels.model.rules import TIME, Rule
from sweep_kernels.model.system import precision


def conditions(sized: Model) -> Iterator[tuple[str, Rule]]:
    """Each one's text, and a rule that takes arrays of cases, as those of `Model.requires` do."""
    if not sized.noisy:
        return
    model = sized.declared
    with precision("float64"):
        texts, program = trace_violations(sized, "float64")
    arguments = [TIME, *model.states, *model.parameters, TIME][: len(program.in_avals)]
    for i, (text, read) in enumerate(zip(texts, _sources(program, arguments), strict=True)):
        if not read <= set(model.parameters):
            continue
        names = tuple(part for k in model.parameters if k in read for part in sized.components(k))
        holds = functools.partial(_holds, sized, program, arguments, i, names)
        if names:
            yield text, Rule(text, holds, names, ())
        elif not holds().all():
            raise InputError(f"{model.name}{place_of(model.function)} needs {text}. Change it.")


def _sources(program: Any, arguments: list[str]) -> list[set[str]]:
    """The arguments that each result depends on. A draw depends on the time."""
    jaxpr = program.jaxpr
    read = {id(v): {name} for v, name in zip(jaxpr.invars, arguments, strict=True)}
    for equation in jaxpr.eqns:
        found = {TIME} if equation.primitive is DRAW else set()
        found = found.union(*(read.get(id(v), ()) for v in equation.invars))
        read |= {id(v): found for v in equation.outvars}
    return [read.get(id(v), set()) for v in jaxpr.outvars]


def _holds(
    sized: Model, program: Any, arguments: list[str], i: int, names: tuple[str, ...], *cases: Any
) -> np.ndarray:
    columns = dict(zip(names, map(np.ravel, np.broadcast_arrays(*cases)), strict=True))

    def value(name: str) -> np.ndarray | None:
        if (parts := sized.components(name))[0] not in columns:
            return None
        return np.stack([columns[k] for k in parts]) if name in sized.dims else columns[name]

    zero = np.zeros(max(map(len, columns.values()), default=1))
    with precision("float64"):
        violated = jax.jit(lambda *given: evaluate(program, *given)[i])
        return ~np.asarray(violated(zero, *map(value, arguments)))
