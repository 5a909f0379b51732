"""The figure around a picture: its panels, title, legend and colour bar."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from sweep._plot.choose import columns_for
from sweep._plot.colours import Keywords
from sweep._plot.paint import NO_RESULT, Cells, Painter, colour_of
from sweep_kernels.errors import InputError

HATCH: Keywords = {"hatch": "////", "edgecolor": (0, 0, 0, 0.35), "linewidth": 0}
MOST_LABELS = 16


@dataclass(frozen=True)
class Options:
    """The keywords of `sweep.plot`, and the function that makes a figure where `ax` is None."""

    variable: str | None = None
    ax: Axes | None = None
    x: str | None = None
    y: str | None = None
    attractors: bool = False
    robust: bool = False
    legend: bool = True
    new_figure: Callable[..., Figure] = Figure


class Sheet:
    """The axes to draw on: the user's, or the panels of a new figure."""

    def __init__(
        self,
        options: Options,
        count: int = 1,
        columns: int | None = None,
        aspect: float = 0.65,
        crowded: str = "",
        margin: float = 0,
    ) -> None:
        """`crowded` says what to do if the user's one `ax` cannot hold `count` panels.

        `margin` is extra width in inches, for long tick labels.
        """
        self.note = ""
        self.options, self.own = options, options.ax is None
        self.extras: list[Artist | Colorbar] = []
        if options.ax is not None:
            if count > 1:
                raise InputError(f"This picture has {count} panels, and ax holds one. {crowded}")
            self.figure: Figure = options.ax.figure.figure  # type: ignore[assignment]
            self.axes = [options.ax]
            return
        self.columns = columns or columns_for(count)
        rows = math.ceil(count / self.columns)
        width = (4.6 if aspect == 1 else 6.0) if self.columns == 1 else 2.5 / aspect**0.6
        size = (self.columns * (width + 0.75) + 0.3 + margin, rows * (width * aspect + 0.7) + 0.7)
        self.figure = options.new_figure(figsize=size)
        self.figure.set_layout_engine("compressed", w_pad=0.08, h_pad=0.06)
        self.axes = [self.figure.add_subplot(rows, self.columns, n + 1) for n in range(count)]
        for ax in self.axes:
            ax.set_box_aspect(aspect)

    def label_outer(self, y: bool = True) -> None:
        """Keep the axis labels only at the bottom and the left."""
        for n, ax in enumerate(self.axes if self.own else []):
            if n + self.columns < len(self.axes):
                ax.set_xlabel("")
            if y and n % self.columns:
                ax.set_ylabel("")

    def title(self, caption: str) -> None:
        """Head a figure of our own with a caption, and with `note` on what was left out."""
        if self.own:
            room = int(self.figure.get_figwidth() * 11)
            parts = f"{caption}\n{self.note}".strip().splitlines()
            self.figure.suptitle("\n".join(wrap(part, room) for part in parts), fontsize="medium")

    def key(self, painter: Painter, cells: list[Cells], below: bool = False) -> None:
        """Explain every colour in `cells`: by a legend, a colour bar, or both."""
        counts = count_classes(painter, cells)
        on_scale = painter.scale is not None and counts.pop(0, 0) > 0
        if painter.scale is not None and on_scale:
            lo, _ = painter.scale.get_clim()
            cut = any(((c[painter.variable] < lo) & (painter.classes(c) == 0)).any() for c in cells)
            self.colour_bar(painter.scale, painter.label, "min" if cut else "neither")
        self.legend(swatches(painter, counts, cells), below=below or on_scale)

    def colour_bar(
        self, scale: ScalarMappable, label: str, extend: str = "neither", beside: Axes | None = None
    ) -> None:
        if not self.options.legend:
            return
        where: Keywords = {"ax": self.axes, "shrink": 0.7, "aspect": 30}
        if beside or len(self.axes) == 1:
            where = {"cax": (beside or self.axes[0]).inset_axes((1.03, 0, 0.04, 1))}
        bar = self.figure.colorbar(scale, label=label, extend=extend, **where)
        self.extras.append(bar)
        self._grow(1.0, 0)

    def legend(self, handles: Sequence[Artist], below: bool = False) -> None:
        """A legend outside the axes, for which a figure of our own grows."""
        if not handles or not self.options.legend:
            return
        style: Keywords = {"handles": handles, "frameon": False, "fontsize": "small"}
        style["ncols"] = 3 if below else 1
        if len(self.axes) > 1:
            style["loc"] = "outside lower center" if below else "outside right center"
            legend = self.figure.legend(**style)
        elif below:
            under_label = ScaledTranslation(0, -0.5, self.figure.dpi_scale_trans)
            anchor: Keywords = {"bbox_to_anchor": (0.5, 0)}
            anchor["bbox_transform"] = self.axes[0].transAxes + under_label
            legend = self.axes[0].legend(loc="upper center", borderaxespad=0, **anchor, **style)
        else:
            anchor = {"bbox_to_anchor": (1.02, 1)}
            legend = self.axes[0].legend(loc="upper left", borderaxespad=0, **anchor, **style)
        self.extras.append(legend)
        if self.own:
            width, height = np.array(legend.get_window_extent().size) / self.figure.dpi
            self._grow(*((0, height) if below else (width + 0.1, 0)))
            self._grow(0, max(height + 1.3 - self.figure.get_figheight(), 0))

    def _grow(self, width: float, height: float) -> None:
        if self.own:
            self.figure.set_size_inches(self.figure.get_size_inches() + np.array([width, height]))


def count_classes(painter: Painter, cells: list[Cells]) -> dict[int, int]:
    classes = np.concatenate([painter.classes(part).ravel() for part in cells])
    present, counts = np.unique(classes, return_counts=True)
    return dict(zip(present.tolist(), counts.tolist(), strict=True))


def swatches(painter: Painter, counts: dict[int, int], cells: list[Cells]) -> list[Artist]:
    """A legend entry for each class. Of very many labels, only the most common are listed."""
    labels = sorted((c for c in counts if c >= 0), key=lambda c: -counts[c])
    rare = set(labels[MOST_LABELS:])
    names = painter.names([c for c in counts if c not in rare], cells)
    handles: list[Artist] = [swatch(c, name) for c, name in names.items()]
    if rare:
        handles.insert(MOST_LABELS, Patch(visible=False, label=f"and {len(rare)} smaller ones"))
    return handles


def fill_of(cls: int) -> Keywords:
    """The style of an area that stands for a class."""
    face = {"facecolor": colour_of(np.array([cls]))[0] / 255}
    return face | (HATCH if cls in NO_RESULT else {"linewidth": 0})


def swatch(cls: int, text: str) -> Patch:
    style: Keywords = {**HATCH, "linewidth": 0.5} if cls in NO_RESULT else {"linewidth": 0}
    colour = colour_of(np.array([cls]))[0] / 255
    return Patch(facecolor=colour, label=wrap(text, 48), **style)


def wrap(text: str, width: int) -> str:
    """At most five lines, broken after commas outside brackets where that is possible."""
    parts = re.split(r"(?<=[,;]) (?![^(\[]*[)\]])", text)
    parts = [re.sub(r"\([^()]*\)", lambda m: m[0].replace(" ", "\xa0"), part) for part in parts]
    glued = " ".join(part.replace(" ", "\xa0") if len(part) <= width else part for part in parts)
    return textwrap.fill(
        glued, width, max_lines=5, break_long_words=False, placeholder=" …"
    ).replace("\xa0", " ")
