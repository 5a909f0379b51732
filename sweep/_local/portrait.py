"""All that a phase portrait shows, as points in the plane of a model's two states."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sweep._local.curves import enclose, trace_nullclines
from sweep._local.problem import Box, Problem
from sweep._local.residual import Residual
from sweep._local.roots import find_roots
from sweep._local.spectrum import stability
from sweep._local.steady import warn_of_gaps
from sweep._run.trajectory import by_component, trajectory
from sweep._spec.turns import Turns
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model

Starts = Sequence[Sequence[float]] | Mapping[str, Sequence[float]] | np.ndarray

_KINDS = ("stable", "saddle", "unstable", "undecided")
_MAP_STEPS = 1000
_CROSSINGS = 40
_FLOW_POINTS = 2001


class Field(NamedTuple):
    """An ODE's `rates`, (y, x, 2), on the grid of two `axes`."""

    axes: np.ndarray
    rates: np.ndarray


class Steady(NamedTuple):
    """The points, (n, 2), of all equilibria or cycles of one period and one kind of stability."""

    period: int
    kind: str
    points: np.ndarray


@dataclass(frozen=True)
class Portrait:
    """Curves and orbits are arrays (n, 2), in which NaN separates the pieces of a nullcline."""

    box: Box
    field: Field | None
    nullclines: list[np.ndarray]
    orbits: list[tuple[str, np.ndarray]]
    steady: list[Steady]


def find_portrait(
    problem: Problem, starts: Starts, params: Mapping[str, Any], t_max: float | None
) -> Portrait:
    """Open sides of the problem's box are drawn in round the equilibria and the orbits."""
    labels, points = _read_starts(problem.model, starts, params)
    residual = problem.residuals()[0]
    orbits = np.empty((0, 1, 2))
    if len(points):
        span = _default_time(residual, enclose(problem, points)) if t_max is None else t_max
        orbits = _follow(problem, points, span)
    box = enclose(problem, np.concatenate([points, _bounded(orbits)]))
    placed = [_placed(box, start, orbit) for start, orbit in zip(points, orbits, strict=True)]
    return Portrait(
        box,
        None if residual.is_map else _flow(residual, box),
        trace_nullclines(residual, box),
        list(zip(labels, placed, strict=True)),
        list(_steady(replace(problem, box=box))),
    )


def _read_starts(
    model: Model, starts: Starts, params: Mapping[str, Any]
) -> tuple[list[str], np.ndarray]:
    if misplaced := [name for name in model.starts if name in params]:
        raise InputError(f"{misplaced[0]} is among the parameters. Give starts=[(0.5, 0.2), ...].")
    try:
        points = np.array(list(starts.values()) if isinstance(starts, Mapping) else starts, float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if points.size and (
        points.ndim > 2 or points.shape[-1:] != (2,) or not np.isfinite(points).all()
    ):
        raise InputError(
            f"starts must hold a pair of finite numbers ({', '.join(model.states)}) for each "
            "orbit, as in [(0.5, 0.2)]."
        )
    points = points.reshape(-1, 2)
    return list(map(str, starts)) if isinstance(starts, Mapping) else [""] * len(points), points


def _flow(residual: Residual, box: Box) -> Field:
    axes = np.linspace(box.lo, box.hi, 120).T
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    return Field(axes, residual(grid.reshape(-1, 2)).reshape(grid.shape))


def _default_time(residual: Residual, box: Box) -> float:
    if residual.is_map:
        return _MAP_STEPS
    speeds = np.abs(_flow(residual, box).rates / (box.hi - box.lo)).max(axis=-1)
    moving = speeds[speeds > 0]
    return _CROSSINGS / float(np.median(moving)) if moving.size else 1.0


def _follow(problem: Problem, starts: np.ndarray, t_max: float) -> np.ndarray:
    """The orbits: (starts, times, states)."""
    model = problem.model
    values = dict(zip(model.parameters, problem.residuals()[0].parameters, strict=True))
    values |= {
        k: xr.DataArray(v, dims="orbit") for k, v in zip(model.starts, starts.T, strict=True)
    }
    points = None if model.kind == "map" else _FLOW_POINTS
    result = trajectory(model, values, t_max=t_max, points=points)
    return np.stack(list(by_component(result).values()), axis=-1)


def _bounded(orbits: np.ndarray) -> np.ndarray:
    """The points of the orbits that are not running away when they end."""
    sizes = np.abs(orbits).max(axis=2)
    early = sizes[:, : max(sizes.shape[1] // 2, 1)].max(axis=1, initial=0)
    return orbits[np.isfinite(sizes).all(axis=1) & (sizes[:, -1] <= 1.5 * early)].reshape(-1, 2)


def _turns(box: Box) -> np.ndarray:
    """How many turns of each angle the box reaches into. 1 for other states."""
    turns = np.ceil((box.hi - box.lo) / box.turns.length - 1e-3)
    return np.where(box.angles, turns.clip(1), 1).astype(int)


def _placed(box: Box, start: np.ndarray, orbit: np.ndarray) -> np.ndarray:
    """An orbit that runs on from the turn of its start, and comes back in where it leaves."""
    orbit = orbit[np.isfinite(orbit).all(axis=1)]
    unbroken = np.unwrap(np.vstack([start, orbit]) / box.turns.length, period=1, axis=0)[1:]
    unbroken *= box.turns.length
    inside = (box.lo <= unbroken) & (unbroken <= box.hi)
    returned = box.lo + (unbroken - box.lo) % (box.turns.length * _turns(box))
    return np.where(box.angles, np.where(inside, unbroken, returned), orbit)


def _in_every_turn(box: Box, points: np.ndarray) -> np.ndarray:
    """The points in the box, with all their copies along its angles."""
    turns = (range(-1, n + 1) if a else [0] for n, a in zip(_turns(box), box.angles, strict=True))
    shifts = box.turns.length * np.array(list(itertools.product(*turns)))
    copies = (box.unwrap(points) + shifts[:, None]).reshape(-1, 2)
    return copies[visible(box, copies)]


def visible(box: Box, points: np.ndarray) -> np.ndarray:
    return replace(box, turns=Turns.of([None, None])).holds(points)


def _steady(problem: Problem) -> Iterator[Steady]:
    """The equilibria, and the cycles whose period divides the iterate."""
    for period in (n for n in range(1, problem.period + 1) if problem.period % n == 0):
        part = replace(problem, period=period)
        residual = part.residuals()[0]
        roots = find_roots(residual, part.box, 2)
        warn_of_gaps(part, [roots])
        kinds, cycles = stability(residual, roots.points), residual.orbits(roots.points)
        for kind in _KINDS:
            if len(points := _in_every_turn(part.box, cycles[kinds == kind].reshape(-1, 2))):
                yield Steady(period, kind, points)
