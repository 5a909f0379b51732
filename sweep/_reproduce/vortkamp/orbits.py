"""Figures 1, 2 and 9: bifurcation diagrams and time series."""

import numpy as np
from matplotlib.figure import Figure

import sweep
from sweep._reproduce.lab import Lab, Params, paired
from sweep._reproduce.page import BLUE, RED, dots, one_legend, panels
from sweep._reproduce.vortkamp import cases
from sweep._reproduce.vortkamp.cases import MODEL, STARTS, A

_FIVE_STARTS = [(0.08, 0.19), (0.44, 0.14), (0.73, 0.11), (0.76, 0.73), (0.99, 0.17)]
_PATCHES = {"x": RED, "y": BLUE}


def figure_1(lab: Lab) -> Figure:
    """Bifurcation diagrams in r, alone and with dispersal.

    The end of 8000 steps from five starts. Beyond the dashed line an isolated population
    is essentially extinct. Where the patches take the same values, y hides x.
    """
    figure, axes = panels(
        3, 1, 6.6, ["one patch", "d = 0.03", "d = 0.24"], sharex=True, sharey=True
    )
    r, starts = np.linspace(0.3, 1, lab.size(400, 2000)), paired(STARTS, _FIVE_STARTS)
    sweeps: list[tuple[str, Params]] = [
        (cases.ONE_PATCH, {"x0": starts["x0"]}),
        *((MODEL, {"d": d, **starts}) for d in (0.03, 0.24)),
    ]
    r_th = cases.r_threshold()
    for ax, (model, values) in zip(axes, sweeps, strict=True):
        result = lab.run(model, {"r": r, **values}, 8000, "orbit", keep=lab.size(100, 300))
        states = [state for state in _PATCHES if f"{state}0" in values]
        for state in states:
            orbit = result[f"orbit_{state}"]
            dots(ax, result.r, orbit, _PATCHES[state], lab.size(6, 3) / 10, f"patch {state}")
        ax.axvline(
            r_th, color="black", linewidth=0.8, dashes=(4, 2), label=f"$r_{{th}}$ = {r_th:.4f}"
        )
        ax.set(ylabel=", ".join(states), xlim=(0.3, 1))
    axes[-1].set_xlabel("r")
    one_legend(figure, axes)
    return figure


def figure_2(lab: Lab) -> Figure:
    """Six starts that reach six attractors.

    Each panel gives its start and the outcome, at r = 0.63 and d = 0.01.
    """
    values = cases.SIX | paired(STARTS, cases.SIX_STARTS)
    periods = lab.run(MODEL, values, 2000, "period").period.values
    outcomes = ["extinct" if period < 0 else f"period {period}" for period in periods]
    titles = [f"{start}: {text}" for start, text in zip(cases.SIX_STARTS, outcomes, strict=True)]
    figure, axes = panels(3, 2, 5.2, titles, sharex=True, sharey=True)
    orbits = sweep.trajectory(MODEL, values, t_max=50)
    for number, ax in enumerate(axes):
        for (state, colour), marker in zip(_PATCHES.items(), ("o", "x"), strict=True):
            series = orbits[state].isel(start=number)
            label = f"patch {state}"
            ax.plot(series.time, series, color=colour, marker=marker, ms=3, lw=0.6, label=label)
        ax.axhline(A, color="0.5", linewidth=0.6, dashes=(4, 2), label="Allee threshold")
        ax.set(xlabel="time", ylabel="density")
        ax.label_outer()
    one_legend(figure, axes)
    return figure


def figure_9(lab: Lab) -> Figure:
    """A very long transient that switches between two ghosts.

    Every fifth step at r = 0.898 and d = 0.0415. The paper's own orbit depends on rounding and
    cannot be repeated. This one was picked, for its length and an early switch, from 4000
    starts within 1e-12 of the paper's (0.07381, 0.53102). Most of them die much sooner.
    """
    times = cases.switching_ensemble(lab)
    longest = times.isel(start=np.abs(times.values - cases.SWITCHING_TIME).argsort()[:48])
    values: Params = cases.SWITCHING | {name: longest[name] for name in STARTS}
    early = sweep.trajectory(MODEL, values, t_max=12_000, points=25)
    imbalance = abs((early.x > early.y).mean("time") - 0.5)
    chosen = longest.isel(start=imbalance.values.argmin())
    end = int(chosen)
    values = cases.SWITCHING | {name: float(chosen[name]) for name in STARTS}
    fifths = end // 5 + 200
    orbit = sweep.trajectory(MODEL, values, t_max=5 * fifths, points=fifths + 1)
    windows = [(0, 12_500), (end - 2000, end + 1000)]
    figure, axes = panels(2, 2, 3.6, sharex="col", sharey=True, width_ratios=[4, 1])
    for (state, colour), row in zip(_PATCHES.items(), (axes[:2], axes[2:]), strict=True):
        for ax, window, side in zip(row, windows, ("right", "left"), strict=True):
            dots(ax, orbit.time, orbit[state], colour, 1.2, state)
            ax.set_xlim(window)
            ax.spines[side].set_linestyle((0, (1, 3)))
        row[0].set_ylabel(state)
        row[1].tick_params(left=False)
    axes[0].set_title(f"median lifetime of all starts: {float(times.median()):,.0f}", loc="left")
    axes[1].set_title(f"extinct at {end:,}", loc="right")
    axes[2].set_xlabel("time")
    return figure
