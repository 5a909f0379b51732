"""Entries among a sweep's values that hold no numbers of their own."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sweep_kernels.errors import InputError, unknown

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Tie:
    """A parameter or start that equals the one called `leader` in every cell."""

    leader: str


@dataclass(frozen=True)
class Label:
    """Names along a dimension, such as sites. The result gets them, and the model does not."""

    variable: "xr.Variable"


def check_names(values: Mapping[str, object], names: Collection[str]) -> None:
    """Refuse a value, or the leader of one, that is not among a model's `names`."""
    for name, value in values.items():
        if name not in names:
            raise unknown("parameter or start", name, names)
        if isinstance(value, Tie) and value.leader not in names:
            stray = unknown("parameter or start", value.leader, names)
            raise InputError(f"{name}={value.leader}: {value.leader!r} is no number. {stray}")


def leaders(values: Mapping[str, object]) -> dict[str, str]:
    """For each tied value, the one at the end of its chain of ties."""
    found = {}
    for name in values:
        chain = [name]
        while isinstance(tie := values.get(chain[-1]), Tie):
            if tie.leader in chain:
                circle = "=".join([*chain, tie.leader])
                raise InputError(f"{circle} goes in a circle. Give {tie.leader} a value.")
            found[name] = tie.leader
            chain.append(tie.leader)
    return found
