"""What a dynamical system does at every parameter value and from every start.

The names in `__all__` are the whole public interface. Each is imported on first use, so that
`import sweep` and `sweep --help` do not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep._spec.draws import uniform as uniform
    from sweep_kernels.errors import InputError as InputError
    from sweep_kernels.model import map_model as map_model
    from sweep_kernels.model import ode_model as ode_model

__version__ = "0.1.0"

_HOMES = {
    "InputError": "sweep_kernels.errors",
    "map_model": "sweep_kernels.model",
    "ode_model": "sweep_kernels.model",
    "uniform": "sweep._spec.draws",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
