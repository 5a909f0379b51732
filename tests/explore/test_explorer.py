"""The explorer, driven by Matplotlib's own events on a canvas without a window."""

import json
import threading
import time
from inspect import signature

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import CloseEvent, KeyEvent, MouseEvent, NavigationToolbar2, TimerBase

import sweep
from plot.handmade import legend_of
from sweep._explore import entry, views

MODEL = "ricker_allee_two_patch"
AXIS = np.linspace(0.05, 1.45, 15)


class User:
    """A mouse and a keyboard, and the event loop that runs the window's timer."""

    def __init__(self, explorer, timer):
        self.explorer, self.timer, self.canvas = explorer, timer, explorer.figure.canvas
        self.picture, self.series, self.portrait, *self.sliders, self.box, self.button = (
            explorer.figure.axes
        )

    def mouse(self, name, transform, point, **details):
        MouseEvent(name, self.canvas, *transform.transform(point), **details)._process()

    def click(self, transform, point, to=None):
        self.mouse("button_press_event", transform, point, button=1)
        if to is not None:
            # From 3.10 on, Matplotlib asks which buttons are held during a drag.
            held = {"buttons": {1}} if "buttons" in signature(MouseEvent).parameters else {}
            self.mouse("motion_notify_event", transform, to, **held)
        self.mouse("button_release_event", transform, to or point, button=1)

    def scroll(self, point, notches):
        self.mouse("scroll_event", self.picture.transData, point, step=notches)

    def slide(self, name, value):
        (ax,) = (ax for ax in self.sliders if ax.texts[0].get_text() == name)
        self.click(ax.transData, (value, 0.5))

    def wait(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, self.status
            self.timer._on_timer()
            time.sleep(0.01)

    @property
    def status(self):
        return self.explorer.figure.texts[0].get_text()


@pytest.fixture
def explore(monkeypatch):
    plt.switch_backend("agg")
    timer, users = TimerBase(), []
    monkeypatch.setattr(entry, "_require_display", lambda: None)
    monkeypatch.setattr(plt, "show", lambda: None)
    monkeypatch.setattr("matplotlib.backend_bases.FigureCanvasBase.new_timer", lambda *_: timer)
    monkeypatch.setattr("matplotlib.backend_bases.FigureCanvasBase.draw_idle", lambda _: None)

    def start(result, resolution=16, **keywords):
        users.append(User(sweep.explore(result, resolution=resolution, **keywords), timer))
        return users[-1]

    yield start
    for user in users:
        CloseEvent("close_event", user.canvas)._process()
    plt.close("all")
    assert not [thread for thread in threading.enumerate() if thread.name == "sweep-explore"]


def run(**values):
    return sweep.run(MODEL, values, t_max=2000, outputs=["basin"])


@pytest.fixture(scope="module")
def basins():
    return run(x0=AXIS, y0=AXIS)


def step(x, y, r=0.63, d=0.01):
    fx, fy = (v * np.exp(r * (1 - v) * (v / 0.2 - 1)) for v in (x, y))
    return (1 - d) * fx + d * fy, (1 - d) * fy + d * fx


def test_a_zoom_equals_a_direct_run_and_keeps_the_colours(explore, basins):
    user = explore(basins)
    before = legend_of(user.explorer.figure)
    toolbar = NavigationToolbar2(user.canvas)
    toolbar.zoom()
    user.click(user.picture.transData, (0.3, 0.4), to=(0.9, 0.8))
    view = user.explorer.result
    corners = [view.x0[0], view.x0[-1], view.y0[0], view.y0[-1]]
    np.testing.assert_allclose(corners, [0.319, 0.881, 0.4125, 0.7875], atol=0.005)
    np.testing.assert_array_equal(view.status, run(x0=view.x0.values, y0=view.y0.values).status)
    after = legend_of(user.explorer.figure)
    old, new = ({(text[:11], colour) for text, colour in key.items()} for key in (before, after))
    assert len(new) >= 3 and new <= old
    assert not user.series.lines


def test_pictures_come_coarse_first_while_events_are_still_answered(explore, basins, monkeypatch):
    gate, execute, sizes = threading.Semaphore(0), views.execute, []

    def gated(job, **keywords):
        sizes.append(job.grid.shape[0])
        assert gate.acquire(timeout=120)
        return execute(job, **keywords)

    monkeypatch.setattr(views, "execute", gated)
    user = explore(basins, resolution=64)
    user.scroll((0.7, 0.7), 1)
    user.wait(lambda: sizes)
    user.scroll((0.7, 0.7), 1)
    user.timer._on_timer()
    user.timer._on_timer()
    gate.release(2)
    user.wait(lambda: "refining" in user.status)
    image = user.picture.images[0]
    assert image.get_size() == (16, 16)
    assert np.ptp(image.get_extent()[:2]) == pytest.approx(1.5 / 1.5**2)
    gate.release()
    assert user.explorer.result.basin.shape == (64, 64) and sizes == [16, 16, 64]


def test_panning_past_zero_computes_only_the_populations_that_exist(explore, basins):
    user = explore(basins)
    toolbar = NavigationToolbar2(user.canvas)
    toolbar.pan()
    user.click(user.picture.transAxes, (0.2, 0.5), to=(0.7, 0.5))
    assert user.picture.get_xlim()[0] < -0.7
    np.testing.assert_allclose(user.explorer.result.x0[[0, -1]], [0.023, 0.727], atol=0.005)


def test_a_click_shows_the_cells_orbit_and_a_slider_changes_it(explore, basins):
    user = explore(basins)
    user.click(user.picture.transData, (0.66, 0.34))
    user.wait(lambda: user.series.lines)
    x, y = (line.get_ydata() for line in user.series.lines)
    np.testing.assert_allclose([x[:2], y[:2]], np.transpose([(0.65, 0.35), step(0.65, 0.35)]))
    np.testing.assert_array_equal(user.portrait.lines[0].get_xydata().T, [x, y])
    user.slide("r", 0.4)
    view = user.explorer.result
    r = json.loads(view.attrs["fixed"])["r"]
    assert r == pytest.approx(0.4, abs=0.01) and view.attractor_period.max() == 1
    x, y = (line.get_ydata() for line in user.series.lines)
    np.testing.assert_allclose((x[1], y[1]), step(x[0], y[0], r))


def test_a_click_follows_the_start_that_was_drawn_for_that_cell(explore):
    values = {"r": [0.5, 0.6], "d": [0.1, 0.2], "x0": sweep.uniform(0.5, 1), "y0": 0.7}
    user = explore(sweep.run(MODEL, values, t_max=3, outputs=["final"]))
    view = user.explorer.result
    user.click(user.picture.transData, (view.r[3].item(), view.d[9].item()))
    user.wait(lambda: user.series.lines)
    assert user.series.lines[0].get_ydata()[-1] == pytest.approx(view.final_x[3, 9].item())


def test_a_further_axis_becomes_a_slider(explore):
    user = explore(run(r=[0.3, 0.4, 0.45], x0=AXIS, y0=AXIS))
    assert user.sliders[0].get_xlim() == (0.3, 0.45) and user.explorer.result.r == 0.4


def test_what_cannot_be_computed_is_refused_and_not_drawn(explore, basins):
    user = explore(basins)
    user.scroll((0.7, 0.7), 75)
    user.picture.set_xlim(0.7, 0.7 + 1e-15)
    user.wait(lambda: "resolves no less than" in user.status)
    assert not user.picture.images
    with pytest.raises(sweep.InputError, match="Zoom out"):
        user.explorer.save("never.zarr")
    user.picture.set(xlim=(0, 1), ylim=(0, 1))
    user.slide("K", 0.1)
    user.wait(lambda: "A < K" in user.status)
    user.slide("K", 1.0)
    assert user.explorer.result.basin.shape == (16, 16) and user.picture.images


def test_the_button_saves_the_view_and_never_overwrites(explore, basins, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    user = explore(basins)
    user.scroll((0.7, 0.7), 2)
    user.click(user.box.transAxes, (0.5, 0.5))
    for key in ("home", "s", "_"):
        KeyEvent("key_press_event", user.canvas, key)._process()
    user.click(user.button.transAxes, (0.5, 0.5))
    user.wait(lambda: user.status == "Saved s_view.zarr.")
    assert sweep.open("s_view.zarr").basin.equals(user.explorer.result.basin)
    user.click(user.button.transAxes, (0.5, 0.5))
    user.wait(lambda: "exists" in user.status)


def test_one_axis_is_not_enough(explore, basins):
    with pytest.raises(sweep.InputError, match="two parameters or starts"):
        explore(basins.isel(y0=0))


@pytest.mark.parametrize(
    ("backend", "advice"),
    [("agg", "needs a display"), ("module://matplotlib_inline.backend_inline", "ipympl")],
)
def test_without_a_display_it_says_so(backend, advice, basins, monkeypatch):
    monkeypatch.setattr(plt, "get_backend", lambda: backend)
    with pytest.raises(sweep.InputError, match=advice):
        sweep.explore(basins)


@pytest.mark.parametrize("zero", [[], [0]])
def test_a_view_of_a_logarithmic_axis_has_even_ratios(explore, zero):
    user = explore(run(d=[*zero, 1e-4, 1e-3, 1e-2, 1e-1], x0=AXIS, y0=0.4), resolution=2)
    user.picture.set_xlim(1e-3, 1e-1)
    np.testing.assert_allclose(user.explorer.result.d, [10**-2.5, 10**-1.5])
