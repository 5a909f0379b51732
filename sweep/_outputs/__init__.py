"""The outputs that a sweep can be asked for. Each is one module with one `OUTPUT`."""

import importlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sweep._outputs.output import Output

# Each output and its module, in the order of computing: `lyapunov` refines the status that
# `basin` and `status` then read.
_MODULES = {
    "period": "period",
    "extinction_time": "extinction",
    "regime": "regime",
    "robust": "robust",
    "lyapunov": "lyapunov",
    "rotation": "rotation",
    "basin": "basin",
    "statistics": "statistics",
    "settling_time": "settling",
    "spectrum": "spectrum",
    "final": "final",
    "orbit": "orbit",
    "status": "status",
}


class _Outputs(Mapping[str, "Output"]):
    """Imports an output when it is looked up, so that listing the names does not wait for JAX."""

    def __getitem__(self, name: str) -> "Output":
        return importlib.import_module(f"{__name__}.{_MODULES[name]}").OUTPUT

    def __contains__(self, name: object) -> bool:
        return name in _MODULES

    def __iter__(self) -> Iterator[str]:
        return iter(_MODULES)

    def __len__(self) -> int:
        return len(_MODULES)


OUTPUTS = _Outputs()
