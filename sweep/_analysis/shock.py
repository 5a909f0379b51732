"""The smallest jump of the state that carries an attractor into another basin."""

import math
import numbers
from collections.abc import Mapping

import numpy as np
import xarray as xr

from sweep._analysis.layout import random_starts, read_layout, warn
from sweep._analysis.nearest import Search, Space, attractor_points, refine, scan
from sweep._analysis.outcomes import DIVERGED, FIRST_CLASS, Outcomes, read_outcomes
from sweep._analysis.probes import find_prober
from sweep._recipe import start_names
from sweep_kernels.errors import InputError, unknown
from sweep_kernels.model import Model
from sweep_kernels.status import Status


def smallest_shock(
    result: xr.Dataset,
    to: int | str | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    model: str | Model | None = None,
    device: str = "auto",
) -> xr.Dataset:
    """The shortest distance from each attractor to a start that has another fate.

    `to` asks for one fate: "extinct", "diverged" or an attractor's number. Distance is Euclidean,
    after dividing each state by its entry in `scale`. The nearest such cell is found on the grid,
    and then moved closer by running the model, if that is at hand. Only starts within the
    result's window are seen, so the answer is an upper bound.

    Returns, over the parameter dimensions and then those in brackets:
        shock (attractor): the distance. Infinite if no start has such a fate, and NaN where the
            attractor does not exist or is itself the fate asked for.
        origin, displacement (attractor, state): the most vulnerable point of the attractor, and
            the jump from there.
        nearest_undecided (attractor): the distance to a still nearer cell that is undecided,
            invalid or not computed. NaN if there is none.
        attractor_status, attractor_period (attractor): as in the result.
    The attribute `to` is the fate asked for, or "any", and `refined` is 1 if the model was run.
    """
    layout = read_layout(result)
    outcomes = read_outcomes(layout, "basin")
    if "attractor_state" not in result or "attractor" not in result.dims:
        raise InputError(
            "This dataset has no table of attractors. Give the whole result of a sweep with "
            "outputs=['basin'], and select attractors from the answer."
        )
    if random_starts(result):
        raise InputError("A result does not record random starts. Give them as axes or lists.")
    names = [name.removesuffix("0") for name in start_names(result)]
    space = Space(
        layout, _units(names, scale), np.isin(names, result.attrs.get("angles", "").split())
    )
    target = _target(outcomes, to)
    prober = find_prober(layout, "basin", model, device)
    count = result.sizes["attractor"]
    distances, jumps = layout.zeros(count, 2) + np.nan, layout.zeros(count, 2, len(names)) + np.nan
    codes = FIRST_CLASS + np.searchsorted(outcomes.values, result["attractor"].values)
    present = np.isin(result["attractor"].values, outcomes.values)
    searches, skipped = {}, False
    for number, point in enumerate(np.ndindex(layout.shape)):
        at = dict(zip(layout.kept, point, strict=True))
        table = (
            result[[name for name in result if "attractor" in result[name].dims]].isel(at).compute()
        )
        wanted = (
            np.arange(outcomes.size) >= DIVERGED
            if target is None
            else _mark(outcomes, target, table)
        )
        here = {}
        for index in np.flatnonzero(np.isfinite(table["attractor_state"]).all("state").values):
            own = (np.arange(outcomes.size) == codes[index]) & present[index]
            if target is not None and (own & wanted).any():
                continue
            points = attractor_points(table.isel(attractor=index), prober, number)
            skipped = skipped or points is None
            if points is not None:
                here[(*point, index)] = Search(space, number, points, wanted & ~own)
        scan(outcomes, at, list(here.values()))
        searches |= here
    if prober:
        refine(prober, [search for search in searches.values() if search.distance < math.inf])
    for place, search in searches.items():
        nearer = search.undecided if search.undecided < search.distance else np.nan
        distances[place], jumps[place] = (search.distance, nearer), search.jump()
    if skipped:
        warn(
            "Only the model can trace a cycle or a chaotic attractor. Give model= for their shocks."
        )
    entries = {
        "shock": (("attractor",), distances[..., 0], "smallest shock"),
        "origin": (("attractor", "state"), jumps[..., 0, :], "state before the shock"),
        "displacement": (("attractor", "state"), jumps[..., 1, :], "smallest shock, by state"),
        "nearest_undecided": (("attractor",), distances[..., 1], "distance to an undecided cell"),
    }
    coords = {"attractor": result["attractor"].values, "state": names}
    fate = "any" if to is None else str(to)
    return layout.dataset("smallest_shock", entries, coords, to=fate, refined=int(bool(prober)))


def _units(states: list[str], scale: Mapping[str, float] | None) -> np.ndarray:
    scale = {} if scale is None else scale
    if not isinstance(scale, Mapping):
        raise InputError(f"scale must be a dict by state, such as {{{states[0]!r}: 10}}.")
    for name, unit in scale.items():
        if name not in states:
            raise unknown("state in scale", name, states)
        if not (isinstance(unit, numbers.Real) and 0 < unit < math.inf):
            raise InputError(f"The scale of {name} must be a positive number, not {unit!r}.")
    return np.array([scale.get(name, 1.0) for name in states], float)


def _target(outcomes: Outcomes, to: int | str | None) -> int | str | None:
    """The code of the fate asked for. That of "extinct" is looked up at each point."""
    if to is None or (to == "extinct" and "attractor_status" in outcomes.layout.result):
        return to
    if to == "diverged":
        return DIVERGED
    if isinstance(to, numbers.Integral) and to in outcomes.values:
        return FIRST_CLASS + int(np.searchsorted(outcomes.values, to))
    raise InputError(
        f"to must be 'extinct', 'diverged' or the number of one of the attractors, not {to!r}."
    )


def _mark(outcomes: Outcomes, target: int | str, table: xr.Dataset) -> np.ndarray:
    """For each code, whether it is the fate asked for."""
    wanted = np.zeros(outcomes.size, bool)
    if isinstance(target, int):
        wanted[target] = True
    else:
        extinct = table["attractor"].values[table["attractor_status"].values == Status.EXTINCT]
        wanted[FIRST_CLASS:] = np.isin(outcomes.values, extinct)
    return wanted
