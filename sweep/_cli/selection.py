"""The part of a stored result that words like `r=0.5` and `d=0:0.2` select."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sweep._cli.axes import read_numbers, split_pairs
from sweep._spec.recipe import grid_dims
from sweep._store import open as open_store
from sweep_kernels.errors import InputError, unknown


def open_selection(options: Namespace) -> xr.Dataset:
    pairs = split_pairs(options.pairs)
    return select(open_store(options.target), pairs)


def select(result: xr.Dataset, pairs: Mapping[str, str]) -> xr.Dataset:
    for name, text in pairs.items():
        along = {dim: dim for dim in grid_dims(result)}
        for key, coord in result.coords.items():
            if coord.dtype.kind in "OU" and coord.ndim == 1 and coord.dims[0] in along:
                along[str(key)] = str(coord.dims[0])
        if name not in along:
            raise unknown("dimension", name, along)
        result = result.isel({along[name]: _index(name, text, result[name].values)})
    return result


def given(options: Namespace, *names: str) -> dict[str, Any]:
    """Those of some flags that were given, as keywords. The others keep the library's defaults."""
    found = {name: value for name in names if (value := getattr(options, name)) is not None}
    if "model" in found:
        from sweep._cli.model_file import load_model

        found["model"] = load_model(found["model"])
    return found


def _index(name: str, text: str, values: np.ndarray) -> Any:
    if values.dtype.kind not in "iuf":
        labels = list(map(str, values))
        if text not in labels:
            raise unknown(f"label of {name}", text, dict.fromkeys(labels))
        inside = np.flatnonzero(np.array(labels) == text)
        return inside if inside.size > 1 else int(inside[0])
    ends = read_numbers(name, text, 1, 2)
    lo, hi, first, last = min(ends), max(ends), values.min(), values.max()
    # An axis holds 0.30000000000000004 where its user thinks of 0.3.
    slack = 4 * np.spacing(float(max(abs(first), abs(last))))
    if len(ends) == 1 and first - slack <= lo <= last + slack:
        return int(np.abs(values - lo).argmin())
    inside = np.flatnonzero((lo - slack <= values) & (values <= hi + slack))
    if inside.size == 0:
        raise InputError(f"{name}={text} selects nothing. {name} runs from {first} to {last}.")
    return slice(inside[0], inside[-1] + 1) if np.all(np.diff(inside) == 1) else inside
