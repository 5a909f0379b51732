"""A ring of patches against a plain loop, through every part of the product."""

import numpy as np
import pytest

import sweep
from sweep._cli import main
from sweep._plot import save
from sweep_kernels.catalog import BUILT_IN

RING = "ricker_allee_ring"
OUTPUTS = ["period", "extinction_time", "basin", "final", "orbit"]


def step(x, r, d, cost=0.0):
    f = x * np.exp(r * (1 - x) * (5 * x - 1))
    return (1 - d) * f + (1 - cost) * d / 2 * (np.roll(f, 1, -1) + np.roll(f, -1, -1))


def starts(result):
    table = sweep.to_table(result)
    return table[[f"x0[{i}]" for i in range(6)]].to_numpy()


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    axis = np.linspace(0.01, 1.5, 12)
    values = {"patch": 6, "r": 0.58, "x0": 0.01, "x0[0]": axis, "x0[3]": axis + 0.003}
    store = tmp_path_factory.mktemp("ring") / "plane.zarr"
    return sweep.run(RING, values, t_max=600, outputs=OUTPUTS, keep=8, store=store)


def test_every_output_is_that_of_a_plain_loop(plane):
    orbit = [starts(plane)]
    for _ in range(600):
        orbit.append(step(orbit[-1], 0.58, 0.01))
    orbit = np.stack(orbit, 1)
    assert plane.orbit_x.dims[-2:] == ("time", "patch")
    np.testing.assert_allclose(plane.orbit_x.values.reshape(-1, 8, 6), orbit[:, -8:], atol=1e-9)
    np.testing.assert_array_equal(plane.final_x, plane.orbit_x.isel(time=-1))
    gone = orbit.sum(-1) < 1e-4
    times = np.where(gone.any(1), gone.argmax(1), np.inf)
    np.testing.assert_array_equal(plane.extinction_time.values.ravel(), times)
    closes = [np.abs(orbit[:, -1] - orbit[:, -1 - k]).max(-1) < 1e-7 for k in range(1, 9)]
    periods = np.where(gone.any(1), -1, 1 + np.argmax(closes, 0))
    np.testing.assert_array_equal(plane.period.values.ravel(), periods)
    sets = [frozenset(map(tuple, cell.round(4))) for cell in orbit[:, -8:]]
    pairs = set(zip(sets, plane.basin.values.ravel(), strict=True))
    assert len(pairs) == len(set(sets)) == plane.sizes["attractor"] > 3


def test_analyses_zooms_and_pictures_take_vectors(plane, tmp_path):
    assert plane.attrs["format_version"] == 2
    assert sweep.basin_fractions(plane).fraction.sum() == pytest.approx(1)
    assert sweep.smallest_shock(plane).shock.min() > 0
    window = {name: plane[name].values[[0, -1]] for name in ("x0[0]", "x0[3]")}
    np.testing.assert_array_equal(sweep.zoom(plane, window).basin, plane.basin)
    caption = sweep.plot(plane, attractors=True).get_suptitle()
    assert "patch = 6" in caption and "other x0 = 0.01" in caption
    orbit = sweep.plot(plane.isel({"x0[0]": 5, "x0[3]": 5})).axes[0]
    assert (orbit.get_xlabel(), orbit.get_ylabel()) == ("time", "patch")
    for part, variable in (plane, "final"), (plane.isel({"x0[0]": 5}), "final"), (plane, "orbit"):
        save(part, tmp_path / "picture.png", variable)


def test_the_command_line_takes_sizes_and_components(plane, tmp_path, capsys):
    store = str(tmp_path / "ring.zarr")
    words = [
        "patch=6",
        "r=0.58",
        "x0=0.01",
        "x0[0]=0.01:1.5:12",
        f"x0[3]={float(plane['x0[3]'][2])}",
    ]
    assert not main(["run", RING, *words, "--t-max", "600", "--outputs", "period", "-o", store])
    np.testing.assert_array_equal(sweep.open(store).period, plane.period.isel({"x0[3]": 2}))
    assert not main(["info", store]) and "other x0=0.01" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("patches", "cost", "share"),
    [
        (3, 0, 0.31),
        (3, 0.1, 0.018),
        pytest.param(2, 0, 0.99, marks=pytest.mark.slow),
        pytest.param(2, 0.1, 0.062, marks=pytest.mark.slow),
        pytest.param(4, 0, 0.035, marks=pytest.mark.slow),
    ],
)
def test_more_patches_and_a_cost_rescue_the_population(patches, cost, share):
    values = {"patch": patches, "r": 0.887, "d": 0.1, "cost": cost, "x0": sweep.uniform(0, 1.5)}
    found = sweep.run(RING, values, t_max=1000, samples=20000, outputs=["extinction_time"])
    assert np.isfinite(found.extinction_time).mean() == pytest.approx(share, abs=0.015)


def test_unequal_patches_follow_their_equations():
    model = BUILT_IN["ricker_allee_two_patch_unequal"]
    given = {"r1": 0.5, "r2": 0.7, "K1": 1.2, "K2": 0.9, "A1": 0.1, "A2": 0.3, "d1": 0.1, "d2": 0.3}
    fx, fy = 0.4 * np.exp(0.5 * (1 - 0.4 / 1.2) * 3), 0.6 * np.exp(0.7 * (1 - 0.6 / 0.9) * 1)
    wanted = 0.9 * fx + 0.8 * 0.3 * fy, 0.7 * fy + 0.8 * 0.1 * fx
    np.testing.assert_allclose(model(0.4, 0.6, cost=0.2, **given), wanted, rtol=1e-6)
