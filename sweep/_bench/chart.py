"""Cells per second against the size of the sweep, with a panel per workload."""

import itertools
from collections.abc import Mapping

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

from sweep._bench.report import Report

# From the palette of Okabe and Ito, which stays distinct under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
_STYLES = {"float64": "o-", "float32": "s--"}


def draw_chart(reports: Mapping[str, Report]) -> Figure:
    """Colour tells machines and devices apart, and the line's style the precision."""
    lines: dict[str, dict[tuple[str, str], dict[int, float]]] = {}
    for name, report in reports.items():
        for timing in report.timings:
            key = f"{name} {timing.device}".strip(), timing.dtype
            lines.setdefault(timing.workload, {}).setdefault(key, {})[timing.cells] = timing.rate
    devices = dict.fromkeys(device for panel in lines.values() for device, _ in panel)
    colours = dict(zip(devices, itertools.cycle(_COLOURS)))

    figure = Figure(figsize=(max(3.2 * len(lines), 7), 4), dpi=150, layout="constrained")
    legend = {}
    for position, (workload, panel) in enumerate(lines.items(), 1):
        ax = figure.add_subplot(1, len(lines), position, title=workload, xlabel="cells")
        for (device, dtype), rates in panel.items():
            (legend[f"{device}, {dtype}"],) = ax.loglog(
                list(rates), list(rates.values()), _STYLES.get(dtype, "x:"), color=colours[device]
            )
        for axis, (lo, hi), limit in (
            (ax.xaxis, ax.get_xlim(), ax.set_xlim),
            (ax.yaxis, ax.get_ylim(), ax.set_ylim),
        ):
            limit(lo / 2, hi * 2)
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if hi < 20 * lo else (1,)))
            axis.set_major_formatter(EngFormatter(sep=""))
            axis.set_minor_formatter(NullFormatter())
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("cells per second, after compilation")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, frameon=False)
    titles = (f"{name}: {report.hardware}".lstrip(": ") for name, report in reports.items())
    figure.suptitle("\n".join(titles), fontsize="medium")
    return figure
