import itertools

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._spec.recipe import RECENT

MODEL = "ricker_allee_two_patch"
SETTINGS = {"t_max": 1500, "max_period": 16, "seed": 5}


def axis(lo, hi, cells=48):
    return np.linspace(lo, hi, cells)


@pytest.fixture(scope="module")
def plane():
    return sweep.run(MODEL, {"d": 0.012, "x0": axis(0, 1.5), "y0": axis(0.01, 1.5)}, **SETTINGS)


@pytest.fixture(scope="module")
def along_r():
    values = {"r": [0.6, 0.62, 0.63], "x0": axis(0, 1.5, 24), "y0": axis(0.01, 1.5, 24)}
    return sweep.run(MODEL, values, **SETTINGS)


def assert_same_attractors(old, new):
    """Every attractor that both have under one number has the same bounding box."""
    shared = np.intersect1d(old.basin, new.basin)
    shared = shared[shared >= 0]
    assert shared.size
    for name in ("attractor_min", "attractor_max"):
        np.testing.assert_allclose(
            *(ds[name].sel(attractor=shared) for ds in (old, new)), atol=1e-3
        )


def test_a_zoom_equals_a_direct_run(plane):
    zoomed = sweep.zoom(plane, {"x0": (0.3, 0.5), "y0": (0.6, 0.9)})
    direct = sweep.run(MODEL, {"d": 0.012, "x0": axis(0.3, 0.5), "y0": axis(0.6, 0.9)}, **SETTINGS)
    cells = ["status", "period", "extinction_time", "regime"]
    xr.testing.assert_equal(zoomed[cells], direct[cells])
    pairs = set(zip(zoomed.basin.values.flat, direct.basin.values.flat, strict=True))
    assert len(pairs) == np.unique(zoomed.basin).size == np.unique(direct.basin).size > 1
    assert all(zoomed.attrs[key] == value for key, value in SETTINGS.items())


@pytest.fixture(scope="module")
def decades():
    d = [0, 0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1]
    return sweep.run(MODEL, {"d": d, "x0": 0.3, "y0": 0.9}, outputs=["period"], **SETTINGS)


@pytest.mark.parametrize(
    ("window", "expected"),
    [
        ((1e-5, 1e-2), [1e-5, 1e-4, 1e-3, 1e-2]),
        ((0.01, 0.08), [0.01, 0.02, 0.04, 0.08]),
        ((0, 1e-2), [0, 1e-4, 1e-3, 1e-2]),
        ((0, 3e-5), [0, 1e-5, 2e-5, 3e-5]),
    ],
)
def test_a_logarithmic_axis_stays_so(decades, window, expected):
    zoomed = sweep.zoom(decades, {"d": window}, resolution=4)
    np.testing.assert_allclose(zoomed.d, expected, rtol=1e-12)


def test_a_sequence_narrows_a_logarithmic_axis_by_decades(decades):
    positive = decades.isel(d=slice(1, None))
    levels = sweep.zoom_sequence(positive, 2, 3, toward={"d": 0.003})
    for level, width in zip(levels[1:], (1, 1 / 3), strict=True):
        np.testing.assert_allclose(level.d, 0.003 * np.logspace(-width / 2, width / 2, 7))
    assert sweep.zoom_sequence(decades, 1, 2, toward={"d": 0})[1].d[0] == 0


def test_numbers_are_kept_in_a_zoom_of_a_zoom(plane):
    first = sweep.zoom(plane, {"x0": (0.3, 0.9), "y0": (0.3, 0.9)})
    second = sweep.zoom(first, {"x0": (0.3, 0.4)}, resolution=20)
    assert second.basin.shape == (20, 48)
    assert set(second.basin.values.flat) <= {-1, *plane.basin.values.flat}
    assert_same_attractors(plane, first)
    assert_same_attractors(plane, second)


def test_a_zoom_in_a_parameter_keeps_numbers(along_r):
    zoomed = sweep.zoom(along_r, {"r": (0.62, 0.63)}, resolution=5)
    xr.testing.assert_equal(zoomed.basin.isel(r=[0, -1]), along_r.basin.isel(r=[1, 2]))


def test_a_selected_value_stays_and_a_fixed_one_opens(along_r):
    chosen = along_r.sel(r=0.62)
    zoomed = sweep.zoom(chosen, {"d": (0.01, 0.011)}, resolution=2)
    np.testing.assert_array_equal(zoomed.basin.sel(d=0.01), chosen.basin)
    with pytest.raises(sweep.InputError, match="r was dropped"):
        sweep.zoom(along_r.sel(r=0.62, drop=True), {"x0": (0, 1)})


def test_random_starts_and_other_outputs():
    starts = {"x0": sweep.uniform(0, 1), "y0": sweep.uniform(0, 1)}
    options = {"samples": 3, **SETTINGS}
    result = sweep.run(MODEL, {"r": axis(0.3, 1, 8), **starts}, outputs=["period"], **options)
    zoomed = sweep.zoom(result, {"r": (0.5, 0.6), "y0": (0.5, 1)}, outputs=["final"], t_max=7)
    values = {"r": axis(0.5, 0.6, 8), **starts, "y0": sweep.uniform(0.5, 1)}
    xr.testing.assert_equal(
        zoomed, sweep.run(MODEL, values, outputs=["final"], **options | {"t_max": 7})
    )


def test_a_store_of_a_users_model_needs_its_code(tmp_path):
    def halve(x, *, a=1.0):
        return a * x / 2

    model = sweep.map_model(halve)
    result = sweep.run(
        model, {"x0": axis(0, 1, 4)}, t_max=3, outputs=["final"], store=tmp_path / "a"
    )
    del RECENT[result.attrs["model_fingerprint"]]
    with pytest.raises(sweep.InputError, match="model="):
        sweep.zoom(result, {"x0": (0, 0.3)})
    with pytest.raises(sweep.InputError, match="not those that made"):
        sweep.zoom(result, {"x0": (0, 0.3)}, model=sweep.map_model(lambda x, *, a=1.0: a * x / 3))
    sweep.zoom(result, {"x0": (0, 0.3)}, model=model, store=tmp_path / "b")
    np.testing.assert_allclose(sweep.open(tmp_path / "b").final_x, axis(0, 0.3, 4) / 8)


def test_the_float_type_limits_the_window(plane):
    deep = sweep.zoom(plane, {"x0": (1, 1 + 1e-12)}, resolution=1024, outputs=[], t_max=1)
    assert np.unique(deep.x0).size == 1024
    with pytest.raises(sweep.InputError, match=r"float64 resolves no less than 2\.09e-14"):
        sweep.zoom(plane, {"x0": (1, 1 + 1e-14)})
    with pytest.raises(sweep.InputError, match=r"float32 resolves no less than 1\.12e-05"):
        sweep.zoom(plane, {"x0": (1, 1 + 1e-6)}, dtype="float32")


@pytest.mark.parametrize(
    ("window", "options", "message"),
    [
        ({}, {}, "dict of ranges"),
        ({"x": (0, 1)}, {}, "Did you mean 'x0'"),
        ({"x0": (1, 0)}, {}, "lo < hi"),
        ({"x0": (0, np.nan)}, {}, "finite"),
        ({"x0": 0.5}, {}, "two finite"),
        ({"x0": (-1, 1)}, {}, "out of range"),
        ({"x0": (0, 1)}, {"resolution": 1}, "resolution"),
        ({"x0": (0, 1)}, {"resolution": {"y0": 9}}, "Choose from: x0"),
        ({"x0": (0, 1)}, {"tmax": 9}, "Did you mean 't_max'"),
    ],
)
def test_bad_windows(plane, window, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.zoom(plane, window, **options)


def test_a_sequence_stays_on_a_boundary(plane):
    levels = sweep.zoom_sequence(plane, levels=10, factor=10, resolution=32)
    assert len(levels) == 11
    assert levels[0] is plane
    for outer, inner in itertools.pairwise(levels):
        for name in ("x0", "y0"):
            assert outer[name][0] <= inner[name][0] < inner[name][-1] <= outer[name][-1]
            assert np.ptp(inner[name].values) == pytest.approx(
                np.ptp(outer[name].values) / 10, rel=1e-4
            )
        assert np.unique(inner.basin.values[inner.basin >= 0]).size > 1
        assert_same_attractors(plane, inner)


def test_a_sequence_closes_in_on_a_point_and_is_stored(plane, tmp_path):
    toward = {"x0": 0.7, "y0": 0.02}
    sweep.zoom_sequence(plane, 2, 10, toward=toward, resolution=9, store=tmp_path / "deep.zarr")
    first, second = (sweep.open(tmp_path / f"deep-0{level}.zarr") for level in (1, 2))
    assert first.y0[0] == plane.y0[0]
    assert (second.x0[4], second.y0[4]) == pytest.approx((0.7, 0.02))


def test_a_sequence_finds_a_period_doubling():
    one_patch = {"r": axis(0.31, 0.56, 20), "d": 0, "x0": 0.9, "y0": 0}
    result = sweep.run(MODEL, one_patch, **SETTINGS | {"t_max": 20_000})
    last = sweep.zoom_sequence(result, 2, 4)[-1]
    assert last.r[0] < 0.5 < last.r[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 14}, "at most 13 levels"),
        ({"levels": 30, "toward": {"x0": 1.2}}, "Level 14 would be"),
        ({"factor": 1}, "above 1"),
        ({"factor": 100}, "narrower than a cell"),
        ({"toward": {"x0": 2}}, "from 0.0 to 1.5"),
        ({"toward": {"r": 0.6}}, "axes x0, y0"),
    ],
)
def test_a_bad_sequence_is_refused_before_any_work(plane, tmp_path, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.zoom_sequence(plane, store=tmp_path / "deep.zarr", **options)
    assert not list(tmp_path.iterdir())


def test_a_sequence_needs_one_picture_with_a_boundary(plane, along_r):
    with pytest.raises(sweep.InputError, match="Each value of r"):
        sweep.zoom_sequence(along_r)
    with pytest.raises(sweep.InputError, match="no boundary"):
        sweep.zoom_sequence(plane.isel(x0=slice(3), y0=slice(3)), 1)


@pytest.mark.slow
def test_a_zoom_below_the_solvers_tolerance_warns():
    result = sweep.run("nagumo", {"x0": axis(0, 1, 8)}, t_max=200, outputs=["basin"], rtol=1e-6)
    with pytest.warns(UserWarning, match="below the solver's tolerance"):
        zoomed = sweep.zoom(result, {"x0": (0.2 - 1e-7, 0.2 + 1e-7)})
    assert zoomed.attrs["rtol"] == 1e-6
    np.testing.assert_array_equal(zoomed.basin[[0, -1]], result.basin[[0, -1]])


def test_a_zoom_never_replaces_its_source_or_nests_in_a_store(tmp_path):
    store = tmp_path / "deep-02.zarr"
    source = sweep.run("ricker_allee", {"x0": axis(0, 1)}, t_max=200, store=store)
    (tmp_path / "link.zarr").symlink_to(store)
    part, window = source.isel(x0=slice(30)), {"x0": (0.1, 0.3)}
    with pytest.raises(sweep.InputError, match="itself"):
        sweep.zoom(part, window, store=tmp_path / "link.zarr", overwrite=True)
    with pytest.raises(sweep.InputError, match=r"deep-02\.zarr itself"):
        sweep.zoom_sequence(source, 2, store=tmp_path / "deep.zarr", overwrite=True)
    with pytest.raises(sweep.InputError, match="inside the store"):
        sweep.zoom(source, window, store=store / "status/sub.zarr")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["deep-02.zarr", "link.zarr"]
    np.testing.assert_array_equal(sweep.open(store).x0, axis(0, 1))
