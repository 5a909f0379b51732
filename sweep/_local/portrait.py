"""`sweep.phase_portrait`."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from sweep._local.curves import enclose, trace_nullclines
from sweep._local.problem import Bounds, Box, Problem, Values, read_plane
from sweep._local.residual import Residual
from sweep._local.roots import find_roots
from sweep._local.spectrum import stability
from sweep._local.steady import warn_of_gaps
from sweep._run.trajectory import trajectory
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Starts = Sequence[Sequence[float]] | Mapping[str, Sequence[float]] | np.ndarray

_NULLCLINES: list[dict[str, Any]] = [{"color": "#d55e00"}, {"color": "#009e73", "dashes": (4, 1.5)}]
_ORBITS = ("#0072b2", "#aa4499", "#332288", "#997700", "#56b4e9", "#663300")
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"fillstyle": "full"},
    "saddle": {"fillstyle": "left", "markerfacecoloralt": "white"},
    "unstable": {"markerfacecolor": "white"},
    "undecided": {"markerfacecolor": "0.7"},
}
_MAP_STEPS = 1000
_CROSSINGS = 40
_FLOW_POINTS = 2001


@np.errstate(all="ignore")
def phase_portrait(
    model: str | Model,
    params: Values = None,
    *,
    box: Bounds = None,
    starts: Starts = (),
    t_max: float | None = None,
    iterate: int = 1,
    ax: "Axes | None" = None,
    legend: bool = True,
) -> "Figure":
    """Draw the plane of two states: nullclines, equilibria, orbits and an ODE's stream lines.

    Args:
        box: `(lo, hi)` for either state. By default it encloses the equilibria and the orbits.
        starts: a pair of states for each orbit, or a dict of such pairs under their labels.
            A square marks where an orbit starts and a star where it ends.
        t_max: how long orbits run. By default 1000 steps of a map, or 40 times as long as an
            ODE typically takes to cross the box.
        iterate: for a map, draw the nullclines of this iterate and the cycles where they meet.
        ax: Matplotlib axes to draw on, in place of a new figure.
        legend: name the nullclines and the markers.
    """
    problem = read_plane(model, params, box, iterate)
    labels, points = _read_starts(problem.model, starts, params or {})
    residual = problem.residuals()[0]
    orbits = np.empty((0, 1, 2))
    if len(points):
        span = _default_time(residual, enclose(problem, points)) if t_max is None else t_max
        orbits = _follow(problem, points, span)
    frame = enclose(problem, np.concatenate([points, _bounded(orbits)]))
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.4, 4.8), layout="constrained").add_subplot(box_aspect=1)
        ax.set_title(_title(problem), fontsize="medium")
    if not residual.is_map:
        _draw_streams(ax, residual, frame)
    of_iterate = f" of iterate {iterate}" if iterate > 1 else ""
    curves = trace_nullclines(residual, frame)
    for state, curve, style in zip(problem.model.states, curves, _NULLCLINES, strict=True):
        label = f"{state}-nullcline{of_iterate}"
        ax.plot(*curve.T, linewidth=1.1, zorder=2.6, clip_on=False, label=label, **style)
    for number, (label, start, orbit) in enumerate(zip(labels, points, orbits, strict=True)):
        colour = _ORBITS[number % len(_ORBITS)]
        _draw_orbit(ax, frame, _placed(frame, start, orbit), residual.is_map, label, colour)
    _draw_roots(ax, replace(problem, box=frame))
    (x, y), (xlim, ylim) = problem.model.states, np.transpose([frame.lo, frame.hi])
    ax.set(xlim=xlim, ylim=ylim, xlabel=x, ylabel=y)
    if legend:
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize="small")
    return ax.figure.figure  # type: ignore[return-value]


def _title(problem: Problem) -> str:
    from sweep._plot.choose import caption
    from sweep._plot.sheet import wrap

    lines = caption(xr.Dataset(attrs=problem.attrs("phase_portrait"))).splitlines()
    return "\n".join(wrap(line, 48) for line in lines)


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


def _flow(residual: Residual, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Two axes across the box, and the rates on their grid."""
    axes = np.linspace(box.lo, box.hi, 120).T
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    return axes, residual(grid.reshape(-1, 2)).reshape(grid.shape)


def _default_time(residual: Residual, box: Box) -> float:
    if residual.is_map:
        return _MAP_STEPS
    speeds = np.abs(_flow(residual, box)[1] / (box.hi - box.lo)).max(axis=-1)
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
    return np.stack([result[state].values for state in model.states], axis=-1)


def _bounded(orbits: np.ndarray) -> np.ndarray:
    """The points of the orbits that are not running away when they end."""
    sizes = np.abs(orbits).max(axis=2)
    early = sizes[:, : max(sizes.shape[1] // 2, 1)].max(axis=1, initial=0)
    return orbits[np.isfinite(sizes).all(axis=1) & (sizes[:, -1] <= 1.5 * early)].reshape(-1, 2)


def _draw_streams(ax: "Axes", residual: Residual, box: Box) -> None:
    (x, y), rates = _flow(residual, box)
    speed = np.hypot(*(rates / (box.hi - box.lo)).T).T
    u, v = np.ma.masked_invalid(rates / speed[..., None]).transpose(2, 0, 1)
    ax.streamplot(x, y, u, v, color="0.75", linewidth=0.5, arrowsize=0.6, density=0.9, zorder=1)


def _turns(box: Box) -> np.ndarray:
    """How many turns of each angle the box reaches into. 1 for other states."""
    turns = np.ceil((box.hi - box.lo) / math.tau - 1e-3)
    return np.where(box.angles, turns.clip(1), 1).astype(int)


def _placed(box: Box, start: np.ndarray, orbit: np.ndarray) -> np.ndarray:
    """An orbit that runs on from the turn of its start, and comes back in where it leaves."""
    orbit = orbit[np.isfinite(orbit).all(axis=1)]
    unbroken = np.unwrap(np.vstack([start, orbit]), axis=0)[1:]
    inside = (box.lo <= unbroken) & (unbroken <= box.hi)
    returned = box.lo + (unbroken - box.lo) % (math.tau * _turns(box))
    return np.where(box.angles, np.where(inside, unbroken, returned), orbit)


def _in_every_turn(box: Box, points: np.ndarray) -> np.ndarray:
    """The points in the box, with all their copies along its angles."""
    turns = (range(-1, n + 1) if a else [0] for n, a in zip(_turns(box), box.angles, strict=True))
    shifts = math.tau * np.array(list(itertools.product(*turns)))
    copies = (box.unwrap(points) + shifts[:, None]).reshape(-1, 2)
    return copies[_visible(box, copies)]


def _visible(box: Box, points: np.ndarray) -> np.ndarray:
    return replace(box, angles=np.zeros(2, bool)).holds(points)


def _draw_orbit(
    ax: "Axes", box: Box, orbit: np.ndarray, is_map: bool, label: str, colour: str
) -> None:
    if is_map:
        ax.plot(*orbit.T, ".", color=colour, markersize=2.5, markeredgewidth=0, rasterized=True)
    else:
        wraps = (box.angles & (np.abs(np.diff(orbit, axis=0)) > math.pi)).any(axis=1)
        line = np.insert(orbit, np.flatnonzero(wraps) + 1, np.nan, axis=0)
        ax.plot(*line.T, color=colour, linewidth=1.2, zorder=2.7)
    for point, marker, size in ((orbit[0], "s", 5), (orbit[-1], "*", 14)):
        if _visible(box, point):
            style: dict[str, Any] = {"markeredgecolor": "white", "markeredgewidth": 0.5}
            ax.plot(*point, marker, color=colour, markersize=size, clip_on=False, zorder=5, **style)
    if label:
        ax.annotate(label, tuple(orbit[0]), xytext=(4, 4), textcoords="offset points", zorder=6)


def _draw_roots(ax: "Axes", problem: Problem) -> None:
    """Circles for the equilibria, diamonds for the cycles whose period divides the iterate."""
    for period in (n for n in range(1, problem.period + 1) if problem.period % n == 0):
        part = replace(problem, period=period)
        residual = part.residuals()[0]
        roots = find_roots(residual, part.box, 2)
        warn_of_gaps(part, [roots])
        kinds, cycles = stability(residual, roots.points), residual.orbits(roots.points)
        for kind, style in _MARKERS.items():
            if len(points := _in_every_turn(part.box, cycles[kinds == kind].reshape(-1, 2))):
                label = kind if period == 1 else f"{kind}, period {period}"
                marker, size = ("o", 5.5) if period == 1 else ("D", 4)
                style = style | {"markersize": size, "markeredgewidth": 0.8, "clip_on": False}
                ax.plot(*points.T, marker, color="black", zorder=4, label=label, **style)
