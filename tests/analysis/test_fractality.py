import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import entropy

import sweep
from sweep._spec.recipe import RECENT
from sweep_kernels.status import Status


@pytest.fixture(scope="module")
def circle_map():
    @sweep.map_model(angles=["theta"])
    def circle_map(theta, x):
        turn = 1.32 * jnp.sin(2 * theta) - 0.9 * jnp.sin(4 * theta) - x * jnp.sin(theta)
        return theta + turn, -0.3 * jnp.cos(theta)

    window = {"theta0": np.linspace(0, 2 * np.pi, 300), "x0": np.linspace(-0.5, 0.5, 300)}
    return sweep.run(circle_map, window, t_max=1000, outputs=["basin"])


@pytest.mark.slow
def test_entropies_of_the_circle_map(circle_map):
    found = sweep.basin_entropy(circle_map, box=6)
    assert found.entropy == pytest.approx(0.403, abs=0.003)
    assert found.boundary_entropy == pytest.approx(0.603, abs=0.003)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 999), st.integers(2, 5), st.integers(5, 17), st.integers(5, 17))
def test_entropy_equals_a_loop_over_boxes(seed, box, rows, columns):
    basin = np.random.default_rng(seed).choice(3, (rows, columns), p=[0.85, 0.1, 0.05])
    each = [
        entropy(np.bincount(basin[i : i + box, j : j + box].ravel()))
        for i in range(0, rows - box + 1, box)
        for j in range(0, columns - box + 1, box)
    ]
    found = sweep.basin_entropy(xr.Dataset({"basin": (("x0", "y0"), basin)}), box)
    assert found.entropy == pytest.approx(np.mean(each))
    assert found.boundary_boxes == np.count_nonzero(each)


@pytest.mark.parametrize(
    ("status", "expected", "boxes"),
    [(Status.DIVERGED, np.log(2) / 2, 2), (Status.UNDECIDED, 0, 2), (Status.NOT_COMPUTED, 0, 1)],
)
@pytest.mark.filterwarnings("ignore:Up to")
def test_only_fates_count_in_a_box(by_hand, status, expected, boxes):
    basin = np.array([[0, 0, 0, -1], [0, 0, 0, -1]])
    result = by_hand(basin, status=np.where(basin < 0, status, Status.FIXED_POINT))
    found = sweep.basin_entropy(result, 2)
    assert (found.entropy, found.boxes) == pytest.approx((expected, boxes))


@pytest.mark.parametrize("analysis", [sweep.basin_entropy, sweep.uncertainty_exponent])
def test_blocks_and_axis_order_play_no_part(by_hand, in_small_blocks, analysis):
    result = by_hand(np.random.default_rng(0).integers(0, 3, (2, 41, 37)))
    pieces = in_small_blocks(analysis, result.transpose("x0", "r", "y0"), cells=150)
    xr.testing.assert_allclose(pieces, analysis(result))
    xr.testing.assert_allclose(pieces.isel(r=1), analysis(result.isel(r=1)))


@pytest.mark.parametrize(("a", "b"), [(1, 0), (0, 1), (1, -1), (1, 0.3)])
def test_a_straight_boundary_has_exponent_one(by_hand, a, b):
    x, y = np.ogrid[-1:1:128j, -1:1:128j]
    found = sweep.uncertainty_exponent(by_hand((a * x + b * y > 0.01).astype(int)))
    assert found.attrs["method"] == "grid"
    assert (found.alpha, found.boundary_dimension) == pytest.approx((1, 1), abs=0.01)


def test_a_boundary_through_unstable_cells_has_exponent_one(by_hand):
    basin = np.repeat([0, -1, 1], [32, 1, 32])
    status = np.where(basin < 0, Status.UNSTABLE, Status.FIXED_POINT)
    assert sweep.uncertainty_exponent(by_hand(basin, status=status)).alpha == pytest.approx(1)


def test_no_boundary_has_no_exponent(by_hand):
    result = by_hand(np.zeros((32, 32), int))
    assert np.isnan(sweep.uncertainty_exponent(result).alpha)
    assert sweep.basin_entropy(result).entropy == 0


@pytest.mark.slow
def test_pairs_give_one_for_a_point_boundary_at_each_parameter(bistable):
    found = sweep.uncertainty_exponent(bistable, pairs=500)
    assert found.attrs["method"] == "pairs"
    np.testing.assert_allclose(found.alpha, [1, 1, 1], atol=0.02)
    np.testing.assert_allclose([found.fit_min, found.fit_max], [[1e-8] * 3, [1e-3] * 3])
    np.testing.assert_allclose(found.uncertain / found.separation, 1, rtol=0.4)


@pytest.mark.slow
def test_pairs_find_the_dimension_of_a_cantor_set():
    @sweep.map_model
    def slope_four(x):
        outside = jnp.where(x < 0, (x - 1) / 2, (x + 2) / 2)
        return jnp.where((x < 0) | (x > 1), outside, jnp.where(x < 0.5, 4 * x, 4 * x - 3))

    result = sweep.run(slope_four, {"x0": np.linspace(0, 1, 50)}, t_max=200, outputs=["basin"])
    found = sweep.uncertainty_exponent(result)
    assert abs(found.boundary_dimension - np.log(2) / np.log(4)) < 3 * found.alpha_error < 0.06


@pytest.mark.slow
def test_exponent_of_the_circle_map_with_and_without_its_code(circle_map, monkeypatch):
    assert 0.17 < sweep.uncertainty_exponent(circle_map).alpha < 0.30
    monkeypatch.delitem(RECENT, circle_map.attrs["model_fingerprint"])
    alone = sweep.uncertainty_exponent(circle_map)
    assert alone.attrs["method"] == "grid"
    assert 0.17 < alone.alpha < 0.30
    with pytest.raises(sweep.InputError, match="model="):
        sweep.uncertainty_exponent(circle_map, method="pairs")


@pytest.mark.slow
def test_exponent_of_newtons_map():
    @sweep.map_model
    def newton(x, y):
        z = x + 1j * y
        z = z - (z**3 - 1) / (3 * z**2)
        return z.real, z.imag

    axis = np.linspace(-1, 1, 200)
    result = sweep.run(newton, {"x0": axis, "y0": axis}, t_max=300, outputs=["basin"])
    for method in ("auto", "grid"):
        assert 0.52 < sweep.uncertainty_exponent(result, method=method).alpha < 0.65


@pytest.mark.parametrize("d", [0.01, 0.23])
def test_two_patches_are_smooth_below_the_crisis(two_patches, d):
    found = sweep.uncertainty_exponent(two_patches(0.87, d, 16, 300, ["regime"]))
    assert found.alpha == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("d", "t_max", "alpha"), [(0.01, 2000, 0.009), (0.23, 1000, 0.031)])
def test_two_patches_are_nearly_riddled_above_it(two_patches, d, t_max, alpha):
    result = two_patches(0.887, d, 16, t_max, ["regime"])
    found = sweep.uncertainty_exponent(result, separations=(1e-10, 1e-4))
    assert found.alpha == pytest.approx(alpha, abs=0.01)


def test_bad_input(by_hand):
    result = by_hand(np.eye(12, dtype=int))
    with pytest.raises(sweep.InputError, match="smaller box"):
        sweep.basin_entropy(result, 13)
    with pytest.raises(sweep.InputError, match="not in order"):
        sweep.basin_entropy(result.isel(x0=[0, 2, 1]), 2)
    with pytest.raises(sweep.InputError, match="random or paired"):
        sweep.basin_entropy(result.rename(y0="sample"))
    with pytest.raises(sweep.InputError, match="too coarse"):
        sweep.uncertainty_exponent(result)
    with pytest.raises(sweep.InputError, match="factor of 100"):
        sweep.uncertainty_exponent(result, separations=(1e-3, 1e-8))
