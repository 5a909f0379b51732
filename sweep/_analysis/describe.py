"""What each attractor is, in one line."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from sweep._analysis.orbits import attractor_orbits
from sweep._spec.blocks import blocks, read
from sweep._spec.recipe import parameter_names, values_of
from sweep_kernels.status import Status

_MOST_STATES = 4
_WIDEST_GAP = 0.25
"""In radians, between the sampled angles of a full turn."""


def describe_attractors(result: xr.Dataset, numbers: Iterable[int] | None = None) -> dict[int, str]:
    """A line for each attractor of `numbers`, by default for all, that exists in `result`."""
    if "attractor_status" not in result or "attractor" not in result.dims:
        return {}
    listed = result["attractor"].values.tolist()
    wanted = listed if numbers is None else sorted(set(numbers) & set(listed))
    lines = {number: _describe(result.sel(attractor=number)) for number in wanted}
    return {number: line for number, line in lines.items() if line}


def _describe(table: xr.Dataset) -> str:
    status = table["attractor_status"]
    kinds: set[int] = set()
    periods: set[int] = set()
    exists = {str(dim): np.zeros(size, bool) for dim, size in status.sizes.items()}
    for region, block in blocks(status):
        there = block != Status.NOT_COMPUTED
        if there.any():
            kinds.update(np.unique(block[there]).tolist())
            cycles = block == Status.PERIODIC
            periods.update(np.unique(read(table["attractor_period"], region)[cycles]).tolist())
            for axis, (dim, part) in enumerate(region.items()):
                exists[dim][part] |= there.any(tuple(set(range(there.ndim)) - {axis}))
    if not kinds:
        return ""
    flow = table.attrs.get("model_kind") == "ode"
    if not flow and {Status.FIXED_POINT, Status.PERIODIC} <= kinds:
        kinds, periods = kinds - {Status.FIXED_POINT}, periods | {1}
    what = " or ".join(name_kind(Status(kind), sorted(periods), flow) for kind in sorted(kinds))
    if kinds == {Status.EXTINCT}:
        return what
    if "attractor_state" in table and all(along.sum() == 1 for along in exists.values()):
        point = table.isel({dim: along.argmax() for dim, along in exists.items()})
        what += _place(point, Status(min(kinds)), flow)
    spans = [_span(table, dim, along) for dim, along in exists.items() if along.size > 1]
    return ", ".join([what, *spans])


def name_kind(status: Status, periods: list[int], flow: bool) -> str:
    if status == Status.FIXED_POINT and flow:
        return "equilibrium"
    if status != Status.PERIODIC:
        return status.name.lower().replace("_", " ")
    if not periods:
        return "limit cycle" if flow else "periodic"
    count = "/".join(map(str, periods)) if len(periods) < 4 else f"{periods[0]} to {periods[-1]}"
    if flow:
        return "limit cycle" if periods == [1] else f"limit cycle of {count} loops"
    return f"period {count}"


def _place(point: xr.Dataset, status: Status, flow: bool) -> str:
    """A point of a map's cycle tells it from its neighbours. Other sets are known by extent."""
    names = point["state"].values.tolist()
    more = ["…"] if len(names) > _MOST_STATES else []
    on_a_point = status == Status.FIXED_POINT or (status == Status.PERIODIC and not flow)
    if on_a_point or "attractor_min" not in point:
        state = point["attractor_state"].values
        parts = [_number(value, np.abs(state).max()) for value in state[:_MOST_STATES]]
        place = f"{names[0]} = {parts[0]}" if len(names) == 1 else f"({', '.join(parts + more)})"
        return f" {'at' if status == Status.FIXED_POINT else 'through'} {place}"
    box = np.array([point["attractor_min"].values, point["attractor_max"].values]).T
    parts = [
        f"{name} {_extent(point, name, ends)}"
        for name, ends in zip(names[:_MOST_STATES], box, strict=False)
    ]
    return ", " + ", ".join(parts + more)


def _extent(point: xr.Dataset, name: str, ends: np.ndarray) -> str:
    """A rotation has the same bounds as a swing across ±π. Only the orbit tells them apart."""
    if name in point.attrs.get("angles", "").split() and np.ptp(ends) > math.tau - _WIDEST_GAP:
        angles = np.sort(_orbit(point, name) % math.tau)
        if angles.size < 2:
            return "full turn or across ±π"
        gaps = np.diff(angles, prepend=angles[-1] - math.tau)
        if gaps.max() < _WIDEST_GAP:
            return "full turn"
        ends = angles[gaps.argmax()] + np.array([0, math.tau - gaps.max()])
        ends -= math.tau * (ends[1] > math.tau)
    return " to ".join(_number(end, np.abs(ends).max()) for end in ends)


def _orbit(point: xr.Dataset, name: str) -> np.ndarray:
    """One state along an attractor. Empty where the model or its parameters are not at hand."""
    values = values_of(point)
    if not all(isinstance(values.get(key), float) for key in parameter_names(point)):
        return np.empty(0)
    point = point.drop_vars("attractor")
    table = point.assign(attractor_state=point["attractor_state"].expand_dims("attractor"))
    orbit = attractor_orbits(table)[name][0]
    return orbit[np.isfinite(orbit)]


def _span(table: xr.Dataset, dim: str, along: np.ndarray) -> str:
    values = table[dim].values[along]
    if values.dtype.kind not in "iuf":
        return f"at {values.size} of {along.size} {dim}"
    lo, hi = values.min(), values.max()
    digits = next((n for n in range(3, 17) if f"{lo:.{n - 1}g}" != f"{hi:.{n - 1}g}"), 6)
    return f"{dim} = {lo:.6g}" if lo == hi else f"{dim} {lo:.{digits}g} to {hi:.{digits}g}"


def _number(value: float, scale: float) -> str:
    """Four digits, and zero for what is only rounding beside the other states."""
    return f"{value if abs(value) > 1e-12 * scale else 0:.4g}"
