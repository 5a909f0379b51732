"""Figures 1 to 7: bifurcation diagrams."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sweep._reproduce.lab import Lab, Params
from sweep._reproduce.liu.cases import MODEL, NO_ALLEE, START, STEPS
from sweep._reproduce.page import INK, dots, panels

_SPECIES = {"H": "host H", "P": "parasitoid P"}
_PARAMETERS = {
    "a": "search efficiency a",
    "c": "Allee threshold c",
    "k": "clumping k",
    "r": "growth rate r",
}


class Panel(NamedTuple):
    parameter: str
    lo: float
    hi: float
    state: str = "P"


def figure_1(lab: Lab) -> Figure:
    """Bifurcation diagrams in a and k, with no Allee effect.

    Here c = m = 0, and r = 3, K = 5, a = 2, k = 1.5 where fixed.
    The end of 5000 steps from (5, 2.5).
    """
    return _diagrams(lab, Panel("a", 0, 4), Panel("k", 0.02, 4), params=NO_ALLEE)


def figure_2(lab: Lab) -> Figure:
    """Bifurcation diagram in the Allee threshold c.

    At r = 3, K = 5, a = 2, k = 1.5 and m = 0.0002. The end of 5000 steps from (5, 2.5).
    """
    return _diagrams(lab, Panel("c", 0, 0.18), Panel("c", 0.121, 0.126))


def figure_3(lab: Lab) -> Figure:
    """Bifurcation diagrams of parasitoid and host in a.

    At r = 3, K = 5, k = 1.5, c = 0.1 and m = 0.0002. The end of 5000 steps from (5, 2.5).
    """
    return _diagrams(lab, Panel("a", 0, 2.8), Panel("a", 0, 2.8, "H"))


def figure_4(lab: Lab) -> Figure:
    """Three details of Figure 3a."""
    return _diagrams(lab, Panel("a", 0.32, 0.44), Panel("a", 2.2, 2.202), Panel("a", 2.375, 2.42))


def figure_5(lab: Lab) -> Figure:
    """Bifurcation diagram in the clumping k.

    At r = 3, K = 5, a = 2, c = 0.1 and m = 0.0002. The end of 5000 steps from (5, 2.5).
    """
    return _diagrams(lab, Panel("k", 0.02, 2.1), Panel("k", 1.7, 1.92))


def figure_6(lab: Lab) -> Figure:
    """Bifurcation diagram in the growth rate r.

    At K = 5, a = 2, k = 1.5, c = 0.1 and m = 0.0002. The end of 5000 steps from (5, 2.5).
    """
    return _diagrams(lab, Panel("r", 1.9, 3.4))


def figure_7(lab: Lab) -> Figure:
    """Three details of Figure 6."""
    return _diagrams(lab, Panel("r", 2.42, 2.5), Panel("r", 3.15, 3.17), Panel("r", 3.2, 3.3))


def _diagrams(lab: Lab, *wanted: Panel, params: Params | None = None) -> Figure:
    titles = [f"{panel.lo:g} ≤ {panel.parameter} ≤ {panel.hi:g}" for panel in wanted]
    figure, axes = panels(len(wanted), 1, 1.4 + 2 * len(wanted), titles * (len(wanted) > 1))
    for ax, (name, lo, hi, state) in zip(axes, wanted, strict=True):
        values = {**(params or {}), name: np.linspace(lo, hi, lab.size(700, 2400)), **START}
        result = lab.run(MODEL, values, STEPS, "orbit", keep=lab.size(150, 1000))
        dots(ax, result[name], result[f"orbit_{state}"], INK, lab.size(80, 24) / 100, state)
        ax.set(xlim=(lo, hi), xlabel=_PARAMETERS[name], ylabel=_SPECIES[state])
        ax.ticklabel_format(useOffset=False)
    return figure
