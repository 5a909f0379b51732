"""Figures 1 to 5: growth curves, and phase planes of the two forms of the Allee effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import sweep
from sweep._reproduce.kumar import cases
from sweep._reproduce.lab import Lab, Params, Point
from sweep._reproduce.page import BLUE, GREEN, RED, one_legend, panels

_DENSITIES = np.linspace(0, 1.1, 400)
_INSTANT = 1e-6
"""The change over so short a time, divided by it, is the rate to far within a line's width."""


def figure_1(lab: Lab) -> Figure:
    """Logistic growth, and the weak and the strong Allee effect.

    All with r = K = 1. The paper does not give its values of a.
    """
    figure, (ax,) = panels(1, 1, 3.8)
    ax.plot(_DENSITIES, _DENSITIES * (1 - _DENSITIES), color=RED, label="logistic")
    _growth(ax, "nagumo", {"a": -0.2}, "weak, a = -0.2", color=GREEN, dashes=(4, 1.5))
    _growth(ax, "nagumo", {"a": 0.3}, "strong, a = 0.3", color="black")
    _finish_growth(ax, -0.1, 0.27)
    return figure


def figure_2(lab: Lab) -> Figure:
    """Growth as the capacity K falls below the threshold a.

    With r = 1 and a = 0.5. The two forms agree while K is at least a. Below that the Nagumo form
    makes the threshold stable, and the Allee form has no positive equilibrium.
    """
    figure, (ax,) = panels(1, 1, 3.8)
    _growth(ax, "allee_saddle_node", {"a": 0.5, "K": 0.9}, "K = 0.9, both forms", color="black")
    _growth(ax, "allee_saddle_node", {"a": 0.5, "K": 0.5}, "K = a, both forms", color=RED)
    below = {"a": 0.5, "K": 0.25}
    _growth(ax, "allee_saddle_node", below, "K = 0.25, Allee form", color=GREEN, dashes=(4, 1.5))
    _growth(ax, "nagumo", below, "K = 0.25, Nagumo form", color=BLUE, dashes=(1, 1))
    _finish_growth(ax, -0.09, 0.05)
    return figure


def figure_3(lab: Lab) -> Figure:
    """Predator and prey, in the Nagumo and the Allee form.

    Prey u and predator v, with a = sigma = 1. Above, a limit cycle; below, a stable spiral. From
    A the Nagumo predator outlives its prey. The starts were chosen here.
    """
    rows = (cases.CYCLE, cases.CYCLE_STARTS), (cases.SPIRAL, cases.SPIRAL_STARTS)
    return _side_by_side("predator_prey", *rows)


def figure_4(lab: Lab) -> Figure:
    """Competition, where the Nagumo form has false attractors.

    They lie where a species rests at its threshold t. Both species are alike and rho = 1. The
    paper's parameters are lost, and its Allee form is rebuilt from the description.
    """
    rows = ((params, cases.COMPETITION_STARTS) for params in (cases.DEMANDING, cases.EXCLUDING))
    return _side_by_side("competition", *rows)


def figure_5(lab: Lab) -> Figure:
    """Competition with stable coexistence, where the two forms agree.

    Both species are alike and rho = 1. The paper's parameters are lost, and its Allee form is
    rebuilt from the description.
    """
    return _side_by_side("competition", (cases.COEXISTING, cases.COMPETITION_STARTS))


def _growth(ax: Axes, model: str, params: Params, label: str, **style: Any) -> None:
    x = sweep.trajectory(model, {**params, "x0": _DENSITIES}, t_max=_INSTANT, points=2).x
    ax.plot(_DENSITIES, x.diff("time").squeeze() / _INSTANT, label=label, **style)


def _finish_growth(ax: Axes, lo: float, hi: float) -> None:
    ax.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    ax.set(xlim=_DENSITIES[[0, -1]], ylim=(lo, hi), xlabel="density x", ylabel="growth dx/dt")
    ax.legend(loc="upper left")


def _side_by_side(system: str, *rows: tuple[Params, Mapping[str, Point]]) -> Figure:
    """A row of portraits for each set of parameters, with a column for each form."""
    cells = [(form, *row) for row in rows for form in cases.FORMS]
    titles = [f"{form.title()} form, {_describe(params)}" for form, params, _ in cells]
    figure, axes = panels(len(rows), 2, 0.5 + 3.45 * len(rows), titles)
    box = dict.fromkeys("uv", (0, 1.1))
    for ax, (form, params, starts) in zip(axes, cells, strict=True):
        model = f"{system}_{form}"
        sweep.phase_portrait(model, params, box=box, starts=starts, t_max=cases.T_MAX, ax=ax)
    one_legend(figure, axes)
    return figure


def _describe(params: Params) -> str:
    if "b" in params:
        return f"b = {params['b']}, $v_t$ = {params['v_t']}"
    return f"α = {params['alpha12']}, t = {params['t1']}"
