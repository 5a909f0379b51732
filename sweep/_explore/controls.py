"""The layout of the explorer's window: its axes, sliders, save box and status line."""

import textwrap
from collections.abc import Callable, Mapping

from matplotlib.figure import Figure
from matplotlib.widgets import Button, Slider, TextBox

SIZE = (12.5, 7.0)
_HINT = "Scroll or use the toolbar to zoom and pan. Click a cell for its orbit."


class Controls:
    def __init__(
        self,
        figure: Figure,
        values: Mapping[str, float],
        spans: Mapping[str, tuple[float, float]],
        on_save: Callable[[str], None],
    ) -> None:
        figure.set_layout_engine("none")
        self.picture = figure.add_axes((0.065, 0.24, 0.39, 0.7))
        self.series = figure.add_axes((0.765, 0.75, 0.22, 0.19))
        self.portrait = figure.add_axes((0.765, 0.37, 0.22, 0.26))
        self.sliders = {}
        pitch = min(0.04, 0.24 / max(len(values), 1))
        for row, (name, value) in enumerate(values.items(), 1):
            ax = figure.add_axes((0.765, 0.29 - row * pitch, 0.17, 0.75 * pitch))
            self.sliders[name] = Slider(ax, name, *spans[name], valinit=value, valfmt="%.5g")
        self.store = TextBox(figure.add_axes((0.5, 0.24, 0.11, 0.04)), "", "view.zarr")
        self.button = Button(figure.add_axes((0.615, 0.24, 0.06, 0.04)), "Save view")
        self.button.on_clicked(lambda _event: on_save(self.store.text.strip()))
        self.status = figure.text(0.01, 0.012, _HINT, fontsize="small", parse_math=False)

    @property
    def values(self) -> dict[str, float]:
        return {name: float(slider.val) for name, slider in self.sliders.items()}

    def say(self, text: str, alarm: bool = False) -> None:
        self.status.set(text=textwrap.fill(text, 190), color="#cc3311" if alarm else "black")
        self.status.figure.canvas.draw_idle()
