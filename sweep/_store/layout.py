"""The arrays that stand for a result's variables and coordinates."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from sweep._store.chunks import Array
from sweep._store.files import WORK
from sweep._store.header import ROOT
from sweep._store.tiling import Tiling, cut
from sweep_kernels.errors import InputError

if TYPE_CHECKING:
    from sweep._spec.job import Variable

_CHUNK_CELLS = 2**20
_INTEGER_FILLS = {"period": -2, "attractor_period": -2, "basin": -1}


def declared(variable: "Variable", dims: tuple[str, ...], tiling: Tiling) -> Array:
    """An output whose leading dimensions are cut by `tiling`. The others stay whole."""
    rest = tuple(map(len, variable.extra.values()))[len(tiling.shape) - len(dims) :]
    whole = Tiling(tiling.shape + rest, tiling.piece + tuple(max(n, 1) for n in rest))
    dtype = np.dtype(variable.dtype)
    return Array(
        variable.name, (*dims, *variable.extra), whole, dtype, variable.fill, variable.attrs
    )


def given(name: str, variable: xr.Variable) -> tuple[Array, xr.Variable]:
    """The array for values that are at hand, and those values in a type that it can hold."""
    if name in ("", ".", "..", ROOT, WORK) or name.startswith("__") or {"/", "\\"} & set(name):
        raise InputError(f"A store cannot hold an array named {name!r}. Rename that dimension.")
    if variable.dtype.kind in "mM":
        variable = xr.conventions.encode_cf_variable(variable.to_base_variable())
    fill: Any = np.nan if variable.dtype.kind == "f" else _INTEGER_FILLS.get(name, 0)
    dtype = variable.dtype
    if dtype.kind not in "biuf":
        labels = variable.values.astype(object)
        if not all(isinstance(label, str) for label in labels.flat):
            raise InputError(f"A store cannot hold the values of {name}. Use numbers or text.")
        variable, dtype, fill = xr.Variable(variable.dims, labels, variable.attrs), labels.dtype, ""
    dims, tiling = tuple(map(str, variable.dims)), cut(variable.shape, _CHUNK_CELLS)
    return Array(name, dims, tiling, dtype, fill, variable.attrs), variable


def coordinates(coords: Mapping[Any, xr.Variable]) -> tuple[list[Array], dict[str, bytes]]:
    """The arrays of some coordinates, and all their chunks."""
    arrays: list[Array] = []
    objects: dict[str, bytes] = {}
    for name, coord in coords.items():
        array, values = given(str(name), coord)
        arrays.append(array)
        for chunk in array.chunks(values.values):
            objects |= chunk
    return arrays, objects


def coordinates_attribute(arrays: Iterable[Array]) -> dict[str, str]:
    """How xarray is told of coordinates that are not named after their dimension."""
    names = [array.name for array in arrays if array.dims != (array.name,)]
    return {"coordinates": " ".join(names)} if names else {}
