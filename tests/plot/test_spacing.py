"""Logarithmic axes, sparse axes and pooled samples."""

import numpy as np
import pytest

import sweep
from plot.handmade import colours_at, legend_of, result
from sweep._analysis.describe import describe_attractors
from sweep._plot.colours import SEQUENTIAL
from sweep_kernels.status import Status

DECADES = np.geomspace(1e-3, 1, 13)


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (DECADES.round(3), "log"),
        (DECADES.astype("float32")[::-1], "log"),
        ([1, 2, 5, 10, 20, 50, 100], "log"),
        (np.unique(np.geomspace(1, 1000, 60).astype(int)), "log"),
        ([0, *DECADES], "symlog"),
        ([0, 0.001, 0.003, 0.01, 0.03, 0.1], "symlog"),
        (np.linspace(0.001, 1, 9).round(2), "linear"),
        (np.linspace(0, 1, 12) ** 2, "linear"),
        ([0, 0.01, 0.02, 0.3], "linear"),
        ([0.6, 0.62, 0.63, 0.66], "linear"),
        ([-1, *DECADES], "linear"),
    ],
)
def test_the_scale_follows_the_values_and_each_cell_lies_at_its_value(values, scale):
    kinds = np.arange(len(values))[:, None].repeat(2, 1) % 2
    figure = sweep.plot(result({"r": values, "d": [0, 1]}, kinds), "period")
    ax, colours = figure.axes[0], legend_of(figure)
    assert ax.get_xscale() == scale
    if scale != "linear" and len(values) < 20:
        expected = [colours[("extinct", "period 1")[kind]] for kind in kinds[:, 0]]
        assert colours_at(ax, [(value, 0) for value in values]) == expected


@pytest.mark.parametrize("picture", [sweep.basin_fractions, lambda ds: ds[["status"]]])
def test_shares_are_drawn_only_where_there_are_data(picture):
    ds = result({"r": [0, 0.01, 0.02, 0.3], "sample": range(4)}, np.tile([0, 1, 1, 1], (4, 1)))
    ax = sweep.plot(picture(ds)).axes[0]
    assert ax.get_xlim() == pytest.approx((0, 0.3), abs=0.007)
    assert colours_at(ax, [(0.1, 0.5), (0.25, 0.5)]) == [(255, 255, 255)] * 2
    heights = [patch.get_data().values - patch.get_data().baseline for patch in ax.patches]
    assert sorted(height[-1] for height in heights) == [0.25, 0.75]


def test_samples_over_a_plane_give_the_commonest_outcome_and_its_share():
    kinds = np.array([[[0, 2, 2, 1, 2], [1, 1, 1, 1, 1]], [[0, 2, 0, 0, 0], [2, 3, 0, 3, 1]]])
    figure = sweep.plot(result({"r": [0, 1], "d": [0, 1], "sample": range(5)}, kinds), "status")
    cells, colours = [(0, 0), (0, 1), (1, 0), (1, 1)], legend_of(figure)
    names = ("periodic", "fixed point", "extinct", "chaotic")
    assert colours_at(figure.axes[0], cells) == [colours[name] for name in names]
    scale = SEQUENTIAL
    shares = [tuple(scale(share, bytes=True)[:3]) for share in (0.6, 1.0, 0.8, 0.4)]
    assert colours_at(figure.axes[1], cells) == shares
    assert "commonest outcome in 5 samples" in figure.get_suptitle()


def test_every_sample_of_a_quantity_is_a_point():
    ds = result({"r": [0, 1], "sample": range(2)}, np.array([[1, 2], [3, 0]]))
    points = sweep.plot(ds, "lyapunov").axes[0].collections[0].get_offsets()
    assert sorted(map(tuple, points)) == [(0, -0.8), (0, -0.1), (1, 0.4)]


def test_draws_that_are_even_in_the_logarithm_get_that_scale():
    values = {"d": sweep.log_uniform(1e-4, 0.1), "x0": sweep.uniform(0, 1), "y0": 0.5}
    ds = sweep.run("ricker_allee_two_patch", values, t_max=1, samples=60, outputs=["final"])
    ax = sweep.plot(ds).axes[0]
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_yscale()) == ("d", "log", "linear")
    assert 0 < ax.get_xlim()[0] < 1e-3


def test_cycle_time_names_what_has_no_cycle():
    ds = result({"r": [0, 1], "d": [0, 1]}).assign_attrs(model_kind="ode")
    ds["cycle_time"] = (1 + ds.r).where(ds.status == Status.PERIODIC)
    assert set(legend_of(sweep.plot(ds, "cycle_time"))) == {"extinct", "equilibrium", "chaotic"}


def test_mirror_images_are_told_apart():
    ds = result({"r": [1.0, 2.0], "x0": range(4)}, np.tile(range(4), (2, 1))).copy(deep=True)
    ds.attractor_status[:, 2] = Status.FIXED_POINT
    ds.attractor_state[:, 2] = [0.5, 1]
    expected = {
        f"1: fixed point, r 1 to 2; at {(1, 0.5)} for r = 2",
        f"2: fixed point, r 1 to 2; at {(0.5, 1)} for r = 2",
    }
    for drawn in (ds, sweep.basin_fractions(ds)):
        assert expected <= {text.replace("\n", " ") for text in legend_of(sweep.plot(drawn))}
    ax = sweep.plot(sweep.tipping_probabilities(ds.sel(r=1), ds.sel(r=2))).axes[0]
    assert ax.get_yticklabels()[2].get_text() == "2: fixed point at (0.5, 1)"


def test_sets_of_equal_extent_are_told_apart_by_a_point():
    ds = result({"x0": range(4)}).copy(deep=True)
    ds.attractor_status[2:] = Status.CHAOTIC
    ds.attractor_min[:], ds.attractor_max[:] = 0, 2
    lines = describe_attractors(ds, [2, 3])
    box = "chaotic, x 0 to 2, y 0 to 2, with a point at"
    assert lines == {2: f"{box} y = 2", 3: f"{box} y = 1"}
