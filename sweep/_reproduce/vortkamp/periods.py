"""Figure 3: the plane of growth rate and dispersal."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke

import sweep
from sweep._reproduce.lab import Lab, centres, is_in
from sweep._reproduce.page import one_legend, panels
from sweep._reproduce.vortkamp import cases
from sweep._reproduce.vortkamp.cases import MODEL, STARTS, A

_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.4, foreground="black")]
_LABEL = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5}


def figure_3(lab: Lab) -> Figure:
    """Periods over growth rate and dispersal.

    One random start in the unit square per cell. As in the paper, a cell is extinct (its -1)
    only if a patch began above A, and otherwise counts as period 1. Of 100 further starts
    per cell, some reach an asymmetric attractor in region I, and some persist for 20,000 steps
    beyond the one-patch threshold in regions II and III, and in a few islands between them.
    """
    figure, (ax,) = panels(1, 1, 6.2)
    sweep.plot(period_diagram(lab, lab.size(400, 2000)), "period", ax=ax)
    r_th = cases.r_threshold()
    ax.axvline(
        r_th, color="white", dashes=(4, 2), linewidth=1, path_effects=_HALO, label="$r_{th}$"
    )
    _mark_asymmetry(lab, ax, r_th)
    _mark_rescue(lab, ax, r_th)
    ax.set(xlim=(0.3, 1), ylim=(0, 0.5))
    one_legend(figure, [ax], 5)
    return figure


def period_diagram(lab: Lab, cells: int) -> xr.Dataset:
    """Periods up to 8, with the paper's rule for extinction."""
    draws = np.random.default_rng(0).random((2, cells, cells))
    starts = {name: xr.DataArray(x, dims=("r", "d")) for name, x in zip(STARTS, draws, strict=True)}
    values = centres("r", 0.3, 1, cells) | centres("d", 0, 0.5, cells) | starts
    result = lab.run(MODEL, values, 4000, "period", max_period=8)
    trivial = (result.period == -1) & (result.x0 <= A) & (result.y0 <= A)
    fixed_point = result.status.flag_values[
        result.status.flag_meanings.split().index("fixed_point")
    ]
    return result.assign(
        period=result.period.where(~trivial, 1), status=result.status.where(~trivial, fixed_point)
    )


def _mark_asymmetry(lab: Lab, ax: Axes, r_th: float) -> None:
    r = np.linspace(0.3, r_th, lab.size(24, 120))
    d = np.append(np.linspace(0, 0.06, lab.size(31, 121)), np.arange(0.08, 0.5, 0.04))
    regimes = cases.from_random_starts(lab, {"r": r, "d": d}, 2000)
    found = is_in(regimes, "x_high", "y_high").any("sample")
    top = found.d.where(found).max("d")
    ax.plot(r, top, "w", lw=1.2, dashes=(1, 1.5), path_effects=_HALO, label="edge of region I")
    ax.text(0.7, float(top.interp(r=0.7)) / 2, "I", ha="center", va="center", bbox=_LABEL)


def _mark_rescue(lab: Lab, ax: Axes, r_th: float) -> None:
    r = r_th + (1 - r_th) * np.linspace(0.1, 1, lab.size(24, 100)) ** 2
    d = np.linspace(0, 0.5, lab.size(101, 401))
    regimes = cases.from_random_starts(lab, {"r": r, "d": d}, cases.LASTING)
    for name, place, kinds in (
        ("II", (0.915, 0.022), ("x_high", "y_high")),
        ("III", (0.93, 0.283), ("both_high", "switching")),
    ):
        found = is_in(regimes, *kinds).any("sample")
        outline = ax.contour(r, d, found.transpose("d", "r"), [0.5], colors="white", linewidths=0.8)
        outline.set_path_effects(_HALO)
        ax.text(*place, name, va="center", bbox=_LABEL)
