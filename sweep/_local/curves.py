"""`sweep.nullclines`."""

from collections.abc import Iterator

import contourpy
import numpy as np
import xarray as xr

from sweep._local.problem import Bounds, Box, Problem, Values, read_plane
from sweep._local.residual import Residual
from sweep._local.roots import find_roots
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model

_CELLS = 400
_INSIDE = 1e-7
_HALVINGS = 36


@np.errstate(all="ignore")
def nullclines(
    model: str | Model, params: Values = None, *, box: Bounds = None, iterate: int = 1
) -> xr.Dataset:
    """The curves on which one of a model's two states does not change.

    For a map, that is after `iterate` steps. The curves are traced where the change switches
    sign on a 400 x 400 grid, and each vertex is then moved onto the true curve. A pole or a jump
    is not mistaken for one. A curve that the change only touches is missed, unless it is an
    edge of the box.

    Args:
        box: `(lo, hi)` for either state. By default it encloses the equilibria.

    Returns:
        `states` over `nullcline` (the state that rests), `point` and `state`. NaN separates the
        pieces of a curve, so `plt.plot(*result.states.sel(nullcline="x").T)` draws it.
    """
    problem = read_plane(model, params, box, iterate)
    curves = trace_nullclines(problem.residuals()[0], enclose(problem, np.empty((0, 2))))
    table = np.full((2, max(map(len, curves)), 2), np.nan)
    for row, curve in zip(table, curves, strict=True):
        row[: len(curve)] = curve
    states = list(problem.model.states)
    return xr.Dataset(
        {"states": (("nullcline", "point", "state"), table)},
        {"nullcline": states, "state": states},
        problem.attrs("nullclines"),
    )


def enclose(problem: Problem, points: np.ndarray) -> Box:
    """The problem's box, with its open sides drawn in round the equilibria and the points."""
    box = problem.box
    if box.bounded.all():
        return box
    roots = find_roots(problem.residuals()[0], box).points
    points = np.concatenate([roots, points[np.isfinite(points).all(axis=1)]])
    if not len(points):
        raise InputError(
            f"{problem.model.name} has no equilibrium to centre the plane on. Give a box, "
            f"such as {dict.fromkeys(problem.model.states, (0, 1))}."
        )
    least, most = points.min(axis=0), points.max(axis=0)
    extent = np.where(most > least, most - least, np.abs(most))
    margin = 0.25 * np.where(extent > 0, extent, extent.max() or 4.0)
    lo = np.where(box.angles, box.turns.start, np.where(box.lo == 0, 0, least - margin))
    hi = np.where(box.angles, box.turns.start + box.turns.length, most + margin)
    return Box(np.where(box.bounded, box.lo, lo), np.where(box.bounded, box.hi, hi), box.turns)


def trace_nullclines(residual: Residual, box: Box) -> list[np.ndarray]:
    """For each state, the vertices of its nullcline, with a row of NaN after each piece."""
    inset = _INSIDE * (box.hi - box.lo)
    lo, hi = box.lo + inset, box.hi - inset
    axes, step = np.linspace(lo, hi, _CELLS).T, (hi - lo) / (_CELLS - 1)
    values = residual(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))
    curves = []
    for state, field in enumerate(values.T.reshape(2, _CELLS, _CELLS)):
        lines = contourpy.contour_generator(z=np.ma.masked_invalid(field), corner_mask=False).lines(
            0
        )
        cells = _join(list(map(np.asarray, lines)))
        first, last = (lo + step * end(cells.round(9)) for end in (np.floor, np.ceil))
        inner = _bisect(residual, state, first, last, np.abs(field[np.isfinite(field)]))
        curves.append(np.concatenate([inner, _join(list(_edges(residual, state, box)))]))
    return curves


def _join(pieces: list[np.ndarray]) -> np.ndarray:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([gap[:0], *(part for piece in pieces for part in (piece, gap))])


def _bisect(
    residual: Residual, state: int, first: np.ndarray, last: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """The zero between each pair of points, or NaN where the sign changes by a jump."""
    start, end = residual(first)[:, state], residual(last)[:, state]
    for _ in range(_HALVINGS):
        middle = (first + last) / 2
        value = residual(middle)[:, state]
        beyond = (np.sign(value) == np.sign(start))[:, None]
        first, last = np.where(beyond, middle, first), np.where(beyond, last, middle)
    floor = 1e-6 * np.median(sizes) if sizes.size else 0
    vanishes = np.abs(value) <= 1e-3 * np.maximum(np.abs(start), np.abs(end)) + floor
    return np.where(vanishes[:, None], middle, np.nan)


def _edges(residual: Residual, state: int, box: Box) -> Iterator[np.ndarray]:
    """The edges of the box all along which the state rests, as an absent species does."""
    corners = np.array([box.lo, [box.hi[0], box.lo[1]], box.hi, [box.lo[0], box.hi[1]]])
    for first, last in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        edge = np.linspace(first, last, _CELLS)
        if not residual(edge)[:, state].any():
            yield edge
