import numpy as np
import pytest
import xarray as xr
from scipy.stats import binomtest

import sweep
from sweep_kernels.status import Status


def test_shares_of_the_six_attractors(six_attractors):
    shares = sweep.basin_fractions(six_attractors)
    expected = [0.020, 0.106, 0.106, 0.149, 0.251, 0.368]
    np.testing.assert_allclose(np.sort(shares.fraction), expected, atol=0.005)
    extinct = shares.fraction.where(shares.attractor_status == Status.EXTINCT).sum()
    assert extinct == pytest.approx(0.020, abs=0.005)


def test_shares_by_regime_and_by_extinction(two_patches):
    result = two_patches(0.87, 0.01, 150, t_max=300, outputs=["regime"])
    shares = sweep.basin_fractions(result).fraction
    found = shares.sel(outcome=["extinct", "x_high", "y_high", "both_high"])
    np.testing.assert_allclose(found, [0.048, 0.157, 0.157, 0.638], atol=0.01)
    bare = sweep.basin_fractions(result[["status"]])
    assert bare.attrs["by"] == "extinction"
    assert bare.fraction.sel(outcome="surviving") == pytest.approx(0.952, abs=0.01)


def test_shares_follow_a_parameter(bistable):
    shares = sweep.basin_fractions(bistable)
    lower = int(bistable.basin[0, 0])
    assert shares.fraction.dims == ("edge", "attractor")
    np.testing.assert_allclose(shares.fraction.sel(attractor=lower), [0.375, 0.5, 0.75])


def test_bounds_are_wilsons(by_hand):
    shares = sweep.basin_fractions(by_hand(np.repeat([4, 900], [7, 33])), confidence=0.9)
    expected = binomtest(7, 40).proportion_ci(0.9, "wilson")
    rare = shares.sel(attractor=4)
    assert (rare.fraction_low, rare.fraction_high) == pytest.approx(expected)


def test_cells_without_an_attractor_are_accounted_for(by_hand):
    names = ["FIXED_POINT", "DIVERGED", "UNSTABLE", "UNDECIDED", "INVALID", "NOT_COMPUTED"]
    status = np.repeat([Status[name] for name in names], [40, 30, 5, 15, 10, 100])
    basin = np.where(np.isin(status, [Status.FIXED_POINT, Status.NOT_COMPUTED]), 0, -1)
    with pytest.warns(UserWarning, match="50.0% of the starts") as caught:
        shares = sweep.basin_fractions(by_hand(basin, status=status))
    assert caught[0].filename == __file__
    assert shares.cells == 100
    assert shares.fraction == 0.4
    reasons = shares.unassigned.to_series().to_dict()
    assert reasons == {"diverged": 0.3, "unstable": 0.05, "undecided": 0.15, "invalid": 0.1}
    assert shares.fraction_high > 0.65


@pytest.mark.filterwarnings("ignore:Up to")
def test_masked_cells_and_a_cut_table_change_no_count(bistable):
    masked = sweep.basin_fractions(bistable.where(bistable.x0 > 0))
    np.testing.assert_allclose(masked.fraction.max("attractor"), [1, 1, 0.5])
    cut = sweep.basin_fractions(bistable.isel(attractor=[0]))
    xr.testing.assert_equal(cut.fraction, sweep.basin_fractions(bistable).fraction)


def test_an_unfinished_sweep_has_no_basins_yet(by_hand):
    status = np.repeat([Status.EXTINCT, Status.PERIODIC, Status.NOT_COMPUTED], [1, 3, 4])
    partial = by_hand(np.full(8, -1), status=status).assign_attrs(complete=0)
    with pytest.warns(UserWarning, match="left out"):
        assert sweep.basin_fractions(partial).fraction.values.tolist() == [0.25, 0.75]
    with pytest.raises(sweep.InputError, match="unfinished"):
        sweep.basin_fractions(partial, by="basin")


def test_blocks_and_axis_order_play_no_part(by_hand, in_small_blocks):
    result = by_hand(np.random.default_rng(0).integers(0, 4, (3, 11, 13)))
    shares = in_small_blocks(sweep.basin_fractions, result.transpose("y0", "r", "x0"))
    expected = (result.basin == shares.attractor).mean(["x0", "y0"])
    xr.testing.assert_allclose(shares.fraction, expected.transpose("r", ...))


def test_tipping_as_the_boundary_moves(bistable):
    lower, upper = bistable.basin[0, [0, -1]].values
    tipping = sweep.tipping_probabilities(bistable.sel(edge=0.0), bistable)
    assert tipping.probability.dims == ("edge", "before", "after")
    assert tipping.edge_before == 0
    assert (tipping.before_status == Status.FIXED_POINT).all()
    np.testing.assert_allclose(tipping.probability.sel(before=upper, after=lower), [0, 0, 0.5])
    np.testing.assert_allclose(tipping.probability.sel(before=lower, after=upper), [0.25, 0, 0])


def test_tipping_is_a_table_of_overlaps(by_hand, in_small_blocks):
    old, new = np.random.default_rng(1).integers(0, 3, (2, 2, 9, 14))
    new[:, 0] = -1
    after = by_hand(new).transpose("x0", "y0", "r")
    tipping = in_small_blocks(sweep.tipping_probabilities, by_hand(old), after)
    for r, i, j in np.ndindex(2, 3, 3):
        assert tipping.probability[r, i, j] == pytest.approx(np.mean(new[r][old[r] == i] == j))
    np.testing.assert_allclose(
        tipping.probability.sum("after") + tipping.unassigned.sum("reason"), 1
    )


def test_tipping_needs_the_same_starts(bistable):
    before = bistable.isel(edge=0)
    with pytest.raises(sweep.InputError, match="differ in x0"):
        sweep.tipping_probabilities(before.isel(x0=slice(100)), before.isel(x0=slice(100, None)))
    values = {"r": [0.5, 0.6], "x0": sweep.uniform(0, 1), "y0": 0.5}
    drawn = sweep.run("ricker_allee_two_patch", values, t_max=5, samples=20, outputs=["regime"])
    with pytest.raises(sweep.InputError, match="Random starts"):
        sweep.tipping_probabilities(drawn.isel(r=0), drawn.isel(r=1))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda ds: ds.basin, {}, "Give the Dataset"),
        (lambda ds: ds.isel(x0=0), {}, "one start at each"),
        (lambda ds: ds.isel(edge=slice(0)), {}, "empty"),
        (lambda ds: ds[["status"]], {}, r"outputs=\['basin'\]"),
        (lambda ds: ds, {"by": "regime"}, r"outputs=\['regime'\]"),
        (lambda ds: ds, {"by": "basins"}, "Did you mean 'basin'"),
        (lambda ds: ds, {"confidence": 95}, "between 0 and 1"),
    ],
)
def test_bad_input(bistable, change, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.basin_fractions(change(bistable), **options)
