"""`pool` against the same sweep without it."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import binomtest

import sweep
from sweep._cli import main
from sweep._plot import save

MODEL = "ricker_allee_two_patch"
VALUES = {
    "r": [0.63, 0.887, 0.9],
    "d": [0.01, 0.1],
    "x0": sweep.uniform(0, 1.5),
    "y0": sweep.uniform(0, 1.5),
}
SETTINGS = {"t_max": 500, "samples": 7001, "outputs": ["period", "extinction_time"]}


@pytest.fixture(scope="module")
def pooled():
    return sweep.run(MODEL, VALUES, pool=True, **SETTINGS)


def test_the_figures_are_those_of_the_single_samples(pooled):
    single = sweep.run(MODEL, VALUES, **SETTINGS)
    times, names = single.extinction_time, single.status.flag_meanings.split()
    assert "sample" not in pooled.dims and pooled.time.values.tolist() == list(range(0, 501, 5))
    for code, name in enumerate(names):
        xr.testing.assert_equal(
            pooled.share.sel(outcome=name, drop=True), (single.status == code).mean("sample")
        )
    dead = np.isfinite(times).sum("sample")
    np.testing.assert_array_equal(pooled.extinction_risk, dead / 7001)
    xr.testing.assert_equal(
        pooled.survival, (times > pooled.time).mean("sample").transpose(..., "time")
    )
    lifetime = times.clip(max=500).sum("sample") / dead
    lifetime = lifetime.where(~(single.period > 0).any("sample"), np.inf)
    np.testing.assert_array_equal(pooled.mean_lifetime, lifetime)
    assert np.isfinite(lifetime).any() and np.isinf(lifetime).any()
    bounds = binomtest(int(dead[1, 1]), 7001).proportion_ci(method="wilson")
    found = pooled.extinction_risk_low[1, 1], pooled.extinction_risk_high[1, 1]
    np.testing.assert_allclose(found, bounds, rtol=1e-12)


def test_tiles_and_a_broken_run_change_nothing(pooled, tmp_path):
    store = tmp_path / "pooled.zarr"
    sweep.run(MODEL, VALUES, pool=True, tile=100, store=store, **SETTINGS)
    (store / "status" / "c" / "1" / "0").unlink()
    again = sweep.run(MODEL, VALUES, pool=True, store=store, **SETTINGS)
    xr.testing.assert_equal(again, pooled)
    assert again.attrs["format_version"] == 2
    for command in "info", "plot", "export":
        assert not main([command, str(store)])
    assert "share[extinct]" in (tmp_path / "pooled.csv").read_text()
    zoomed = sweep.zoom(again, {"d": (0.01, 0.1)})
    xr.testing.assert_equal(zoomed, pooled)


def test_a_noisy_pool_names_its_survivors(tmp_path, capsys):
    words = ["sigma=0.01,2.0", "x0=1", "y0=1", "--t-max", "200", "--samples", "50", "--pool"]
    assert not main(["run", f"{MODEL}_noisy", *words, "-o", str(tmp_path / "noisy.zarr")])
    assert "surviving" in capsys.readouterr().out
    assert sweep.open(tmp_path / "noisy.zarr").extinction_risk.values.tolist() == [0, 1]


def test_the_picture_is_the_risk(pooled, tmp_path):
    along = sweep.plot(pooled.isel(d=1)).axes[0]
    assert along.get_ylabel().startswith("extinction risk") and along.collections
    for part in pooled, pooled.isel(d=1), pooled.isel(d=1, r=1):
        for variable in None, "share", "survival", "mean_lifetime":
            save(part, tmp_path / "picture.png", variable)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "Give samples"), ({"samples": 5, "outputs": ["final"]}, "no final")],
)
def test_what_cannot_be_pooled_is_refused(settings, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.run(MODEL, VALUES, t_max=10, pool=True, **settings)
