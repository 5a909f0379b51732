"""Figures 4 to 8: phase planes, basins and times to extinction."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sweep
from sweep._reproduce.lab import Lab, Params, Point, meaning, paired
from sweep._reproduce.page import RED, legend_colours, one_legend, panels
from sweep._reproduce.vortkamp import cases
from sweep._reproduce.vortkamp.cases import EDGE, MODEL, STARTS

_DETAIL = (0.4, 0.55)


def figure_4(lab: Lab) -> Figure:
    """Phase planes and basins under weak dispersal.

    At d = 0.01, after 2000 steps. On the left is one orbit for each fate that starts with both
    patches above the threshold have, in the colour of that fate's basin on the right.
    """
    rates = (0.87, 0.887, 0.888)
    titles = [f"r = {r}" for r in np.repeat(rates, 2)]
    figure, axes = panels(3, 2, 9.2, titles, subplot_kw={"box_aspect": 1})
    for r, left, right in zip(rates, axes[::2], axes[1::2], strict=True):
        params = {"r": r, "d": 0.01}
        sweep.plot(cases.plane(lab, params, 2000, lab.size(200, 1200), "regime"), ax=right)
        _portrait(left, params, [], 2000)
        colours = legend_colours(right)
        for fate, start in _one_of_each_fate(lab, params, 2000).items():
            _orbit(left, params, start, 2000, colours[fate])
    for marker, size, label in ((".", 4, "orbit"), ("s", 5, "start"), ("*", 9, "end")):
        axes[-2].plot([], [], marker, color="0.4", markersize=size, label=label)
    one_legend(figure, [*axes[::2], *axes[1::2]], 6)
    return figure


def figure_5(lab: Lab) -> Figure:
    """The crisis of the out-of-phase attractor.

    Nullclines of the second iterate at r = 0.89, and orbits of 1000 steps. In (b) the orbit
    lingers on the ghost of that attractor (I), spreads over the rhombus (II) and dies out (III).
    """
    figure, axes = panels(1, 2, 4.4, ["d = 0.19", "d = 0.186"], subplot_kw={"box_aspect": 1})
    before = cases.GHOST | {"d": 0.19}
    x0, y0 = _lasting(lab, before, _above_threshold(), cases.LASTING, doomed=False)
    orbit = sweep.trajectory(MODEL, before | {"x0": x0, "y0": y0}, t_max=2000)
    on_attractor = np.column_stack([orbit.x, orbit.y])[1000:]
    start = _lasting(lab, cases.GHOST, on_attractor, 950, doomed=True)
    _portrait(axes[0], before, [tuple(on_attractor[0])], 1000, iterate=2)
    _portrait(axes[1], cases.GHOST, [start], 1000, iterate=2)
    for text, place in (("I", (1.28, 0.74)), ("II", (0.7, 0.74)), ("III", (0.06, 0.08))):
        axes[1].text(*place, text, fontweight="bold", zorder=7)
    one_legend(figure, axes, 4)
    return figure


def figure_6(lab: Lab) -> Figure:
    """Basins under strong dispersal, below and above the threshold of r.

    At d = 0.23, after 1000 steps.
    """
    rates = (0.87, 0.887)
    figure, axes = panels(1, 2, 3.9, [f"r = {r}" for r in rates], subplot_kw={"box_aspect": 1})
    for r, ax in zip(rates, axes, strict=True):
        result = cases.plane(lab, {"r": r, "d": 0.23}, 1000, lab.size(200, 1200), "regime")
        sweep.plot(result, ax=ax)
    one_legend(figure, axes)
    return figure


def figure_7(lab: Lab) -> Figure:
    """The crisis of the chaotic rhombus.

    At d = 0.1, with orbits of 1000 steps.
    """
    rates = (0.87, 0.884)
    figure, axes = panels(1, 2, 3.9, [f"r = {r}" for r in rates], subplot_kw={"box_aspect": 1})
    for r, ax in zip(rates, axes, strict=True):
        params = {"r": r, "d": 0.1}
        _portrait(
            ax, params, [_lasting(lab, params, _above_threshold(), 950, doomed=r > 0.88)], 1000
        )
    one_legend(figure, axes)
    return figure


def figure_8(lab: Lab) -> Figure:
    """Time to extinction from each start.

    At r = 0.89 and d = 0.186. Extinct means x + y < 0.0001. The paper does not give the window
    of its detail.
    """
    figure, axes = panels(1, 2, 3.2, ["all starts", "detail"], subplot_kw={"box_aspect": 1})
    whole = cases.plane(lab, cases.GHOST, 2000, lab.size(250, 1200), "extinction_time")
    window = dict.fromkeys(STARTS, _DETAIL)
    detail = sweep.zoom(whole, window, device=lab.device, progress=False)
    for ax, result in zip(axes, (whole, detail), strict=True):
        times = result.extinction_time.clip(max=2000)
        image = times.plot.imshow(
            ax=ax, x="x0", cmap="Greys", vmin=0, vmax=2000, add_colorbar=False
        )
    (left, right), (low, high) = window.values()
    axes[0].plot([left, right, right, left, left], [low, low, high, high, low], color=RED)
    figure.colorbar(image, ax=axes, label="time to extinction", extend="max", shrink=0.9)
    return figure


def _portrait(ax: Axes, params: Params, starts: list[Point], t_max: int, iterate: int = 1) -> None:
    box = dict.fromkeys("xy", (0, EDGE))
    sweep.phase_portrait(MODEL, params, box=box, starts=starts, t_max=t_max, iterate=iterate, ax=ax)


def _orbit(ax: Axes, params: Params, start: Point, t_max: int, colour: Any) -> None:
    orbit = sweep.trajectory(
        MODEL, {**params, **dict(zip(STARTS, start, strict=True))}, t_max=t_max
    )
    ax.plot(orbit.x, orbit.y, ".", color=colour, ms=3, mew=0, zorder=2.8, rasterized=True)
    for time, marker, size in ((0, "s", 6), (-1, "*", 13)):
        style: dict[str, Any] = {"ms": size, "mec": "black", "mew": 0.6, "clip_on": False}
        ax.plot(orbit.x[time], orbit.y[time], marker, color=colour, zorder=5, **style)


def _above_threshold() -> np.ndarray:
    """Random starts between A and its upper preimage, the range that the paper draws from."""
    return np.random.default_rng(0).uniform(0.25, 1.3, (1000, 2))


def _point(cell: xr.Dataset) -> Point:
    return float(cell.x0), float(cell.y0)


def _lasting(lab: Lab, params: Params, points: np.ndarray, steps: int, doomed: bool) -> Point:
    """The start that lives longest; if `doomed`, among those that die within `steps`."""
    result = lab.run(MODEL, {**params, **paired(STARTS, points)}, steps, "extinction_time")
    times = result.extinction_time.values
    return _point(result.isel(start=np.where(np.isinf(times) & doomed, 0, times).argmax()))


def _one_of_each_fate(lab: Lab, params: Params, t_max: int) -> dict[str, Point]:
    """For each regime the start that reaches it; of the doomed, the one that lives longest."""
    values = {**params, **paired(STARTS, _above_threshold())}
    result = lab.run(MODEL, values, t_max, "regime", "extinction_time")
    result = result.sortby("extinction_time", ascending=False)
    fates, firsts = np.unique(meaning(result.regime), return_index=True)
    return {str(fate): _point(result.isel(start=i)) for fate, i in zip(fates, firsts, strict=True)}
