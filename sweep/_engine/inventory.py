"""Every kernel that the engine has, in the form in which a GPU is given it.

The checks that need no GPU lower and compile these.
"""

import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from sweep._engine.gpu import program
from sweep_kernels.flows import cycles as flow_cycles
from sweep_kernels.flows import equilibria
from sweep_kernels.flows import march as flow_march
from sweep_kernels.flows import probes as flow_probes
from sweep_kernels.flows.solver import Solver
from sweep_kernels.maps import cycles, march, probes
from sweep_kernels.model import Model
from sweep_kernels.model.tracing import trace

_PER_STATE = {"x", "size", "origin", "tangent", "unit", "anchor", "extent"}


class Entry(NamedTuple):
    name: str
    program: Any
    arguments: tuple[Any, ...]


def inventory(
    model: Model, dtype: str, lanes: int, method: str = "dopri5", sharding: Any = None
) -> Iterator[Entry]:
    """The kernels for a model, with the shapes of their arguments. Use it under `precision`."""
    system: Any = trace(model, dtype)
    modules = [march, cycles, probes]
    if model.kind == "ode":
        system = Solver(system, method, 1e-8 if dtype == "float64" else 1e-5, None)
        modules = [flow_march, equilibria, flow_cycles, flow_probes]
    rows = dict.fromkeys(_PER_STATE, (len(model.states),))
    rows |= {"p": (max(1, len(model.parameters)),), "times": (1 + len(model.species),)}

    def shaped(shape: tuple[int, ...], kind: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(shape, kind, sharding=sharding)

    for module in modules:
        for name, kernel in inspect.getmembers(module, inspect.isfunction):
            spec = inspect.getfullargspec(kernel)
            needless = name == "timing" and not model.forcing_period
            needless |= name == "classify" and not model.regimes
            if kernel.__module__ == module.__name__ and spec.kwonlyargs and not needless:
                fields = {
                    key: shaped((*rows.get(key, ()), lanes), np.int32 if key == "signal" else dtype)
                    for key in spec.kwonlyargs
                }
                arguments = shaped((len(spec.args) - 2,), dtype), fields
                yield Entry(name, program(kernel, system), arguments)
