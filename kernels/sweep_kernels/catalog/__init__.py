"""The built-in models."""

from sweep_kernels.catalog import (
    competition,
    host_parasitoid,
    predator_prey,
    ricker,
    ricker_noisy,
    single,
)
from sweep_kernels.model import Model

BUILT_IN: dict[str, Model] = {
    value.name: value
    for module in (ricker, ricker_noisy, host_parasitoid, single, predator_prey, competition)
    for value in vars(module).values()
    if isinstance(value, Model)
}
