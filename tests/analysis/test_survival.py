import numpy as np
import pytest
import xarray as xr

import sweep
from sweep_kernels.status import Status


@pytest.fixture
def observed(by_hand):
    def make(lifetimes, t_max, **others):
        seen = np.where(lifetimes > t_max, np.inf, lifetimes)
        return by_hand(extinction_time=seen, **others).assign_attrs(t_max=t_max)

    return make


def test_lifetime_of_the_two_patch_transient(two_patches):
    found = sweep.survival(two_patches(0.89, 0.186, 200, 4000, ["extinction_time"]))
    shares = found.survival.sel(time=[1000, 2000, 4000])
    np.testing.assert_allclose(shares, [0.347, 0.145, 0.026], atol=0.01)
    assert found.mean_lifetime == pytest.approx(1150, rel=0.05)
    assert found.restricted_mean < 1000
    assert found.exponential


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
def test_a_burst_and_censoring_do_not_bias_the_lifetime(observed, unit):
    random = np.random.default_rng(0)
    lifetimes = np.r_[random.gamma(4, 3, 30_000), random.exponential(800, 20_000)] * unit
    found = sweep.survival(observed(lifetimes, 500 * unit), confidence=0.99)
    assert 750 < found.mean_lifetime_low / unit < 800 < found.mean_lifetime_high / unit < 850
    assert 20 < found.tail_start / unit < 100
    assert found.restricted_mean == pytest.approx(np.minimum(lifetimes, 500 * unit).mean())
    expected = (lifetimes > found.time.values[::50, None]).mean(1)
    np.testing.assert_allclose(found.survival[::50], expected)


def test_the_bounds_cover_as_often_as_they_say(observed):
    lifetimes = np.random.default_rng(1).exponential(100, (400, 10, 20))
    found = sweep.survival(observed(lifetimes, 60), confidence=0.9)
    covered = (found.mean_lifetime_low < 100) & (found.mean_lifetime_high > 100)
    assert 0.86 < covered.mean() < 0.95


def test_without_a_burst_or_survivors_it_is_the_plain_mean(observed):
    lifetimes = np.random.default_rng(2).normal(50, 3, 5000)
    found = sweep.survival(observed(lifetimes, 1e6))
    assert found.mean_lifetime == pytest.approx(lifetimes.mean())
    assert not found.exponential


def test_survivors_that_stop_dying_live_for_ever(observed):
    doomed = np.random.default_rng(3).integers(0, 30, 500)
    found = sweep.survival(observed(np.r_[doomed, np.full(1500, np.inf)], 2000))
    assert found.mean_lifetime == np.inf
    assert 1e5 < found.mean_lifetime_low < np.inf
    assert found.survival[-1] == 0.75
    assert sweep.survival(observed(np.full(9, np.inf), 10)).mean_lifetime == np.inf
    assert sweep.survival(observed(np.zeros(9), 10)).mean_lifetime == 0


def test_failed_and_missing_cells_are_not_survivors(observed):
    status = [
        Status.EXTINCT,
        Status.APERIODIC,
        Status.DIVERGED,
        Status.INVALID,
        Status.NOT_COMPUTED,
    ]
    result = observed(np.array([4, np.inf, np.inf, np.nan, np.nan]), 10, status=status)
    with pytest.warns(UserWarning, match="60.0%"):
        found = sweep.survival(result)
    assert (found.cells, found.survival[-1], found.mean_lifetime) == (2, 0.5, 14)


def test_blocks_and_axis_order_play_no_part(observed, in_small_blocks):
    result = observed(np.random.default_rng(4).exponential(5, (5, 6, 7)), 9)
    pieces = in_small_blocks(sweep.survival, result.transpose("x0", "y0", "r"), cells=3)
    xr.testing.assert_allclose(pieces, sweep.survival(result))


def test_each_species_has_its_own_curve(observed):
    result = observed(np.full(4, np.inf), 10, extinction_time_P=np.array([1.0, 2, 3, 6]))
    assert sweep.survival(result, species="P").mean_lifetime == 3
    with pytest.raises(sweep.InputError, match="Choose from: P"):
        sweep.survival(result, species="H")


def test_bad_input(by_hand):
    with pytest.raises(sweep.InputError, match=r"outputs=\['extinction_time'\]"):
        sweep.survival(by_hand(np.arange(4)))
    with pytest.raises(sweep.InputError, match="t_max"):
        sweep.survival(by_hand(extinction_time=np.array([1, np.inf])))


@pytest.mark.slow
def test_survivors_at_a_stable_equilibrium_live_for_ever():
    result = sweep.run("nagumo", {"a": [0.1, 0.3, 0.6], "x0": np.linspace(0, 1.5, 100)}, t_max=300)
    found = sweep.survival(result)
    assert np.isposinf(found.mean_lifetime).all() and not found.exponential.any()
    np.testing.assert_allclose(found.survival[:, -1], np.isinf(result.extinction_time).mean("x0"))
    np.testing.assert_allclose(
        found.restricted_mean, result.extinction_time.clip(0, 300).mean("x0")
    )


def test_starts_on_a_stable_cycle_do_not_lengthen_a_transient(observed):
    lifetimes = np.r_[np.random.default_rng(0).exponential(400, 5000), np.full(5000, np.inf)]
    kinds = [np.isinf(lifetimes), lifetimes > 500]
    status = np.select(kinds, [Status.PERIODIC, Status.APERIODIC], Status.EXTINCT)
    found = sweep.survival(observed(lifetimes, 500, status=status))
    assert found.mean_lifetime == pytest.approx(400, rel=0.05)
    assert found.exponential and found.cells == 10_000
