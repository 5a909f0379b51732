"""The two-patch Ricker map of Vortkamp, Schreiber, Hastings and Hilker (2020)."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from maps import plain
from maps.plain import centres, names, shares

MODEL = "ricker_allee_two_patch"
# A start, the period that it reaches, a point on that attractor, and the basin's share.
FIGURE_2 = [
    ((0.03, 0.04), -1, (0, 0), 0.020),
    ((0.16, 0.86), 2, (0.023520, 1.141617), 0.106),
    ((0.86, 0.16), 2, (1.141617, 0.023520), 0.106),
    ((0.64, 0.38), 4, (1.165632, 1.165632), 0.251),
    ((0.82, 0.98), 4, (1.162887, 1.131752), 0.149),
    ((0.38, 0.58), 2, (1.148273, 0.741538), 0.368),
]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=10)


def square(n, t_max=2000, outputs=None, **parameters):
    axis = centres(0, 1.5, n)
    return sweep.run(MODEL, {**parameters, "x0": axis, "y0": axis}, t_max=t_max, outputs=outputs)


def paired(starts):
    x, y = np.transpose(starts)
    return {"x0": xr.DataArray(x, dims="start"), "y0": xr.DataArray(y, dims="start")}


def test_figure_2_has_six_attractors():
    ds = square(400, outputs=["basin"])
    assert ds.sizes["attractor"] == 6
    cycles = plain.orbit(plain.two_patch, ds.attractor_state.values.T, 4)
    for _, period, point, share in FIGURE_2:
        distance = np.abs(cycles - np.array(point)[:, None]).max(1).min(0)
        (number,) = np.flatnonzero(distance < (1e-4 if period < 0 else 2e-6))
        assert ds.attractor_period[number] == period
        assert shares(ds)[number] == pytest.approx(share, abs=0.005)


def test_the_starts_of_figure_2():
    ds = sweep.run(MODEL, paired([row[0] for row in FIGURE_2]), t_max=2000)
    assert ds.period.values.tolist() == [row[1] for row in FIGURE_2]
    assert names(ds.regime).tolist() == ["extinct", "y_high", "x_high", *["both_high"] * 3]
    assert sorted(ds.basin.values) == list(range(6))


def test_known_extinction_times():
    starts = paired([(0.03, 0.04), (0, 0), (0.1, 0.1), (1.5, 1.5), (0.19, 0.2)])
    for t_max, last in ((26, 26), (25, np.inf)):
        ds = sweep.run(MODEL, starts, t_max=t_max, outputs=["extinction_time"])
        assert ds.extinction_time.values.tolist() == [11, 0, 14, 23, last]


@pytest.mark.parametrize(
    ("r", "d", "t_max", "extinct", "one_high", "both_high"),
    [
        pytest.param(0.87, 0.01, 2000, 0.048, 0.157, 0.638, id="4b"),
        pytest.param(0.887, 0.01, 2000, 0.202, 0.399, 0, id="4d"),
        pytest.param(0.888, 0.01, 2000, 1, 0, 0, id="4f"),
        pytest.param(0.87, 0.23, 1000, 0.073, 0, 0.927, id="6a"),
        pytest.param(0.887, 0.23, 1000, 0.562, 0, 0.438, id="6b"),
        pytest.param(0.89, 0.186, 2000, 0.858, 0, 0.142, id="8"),
    ],
)
def test_shares_of_the_regimes(r, d, t_max, extinct, one_high, both_high):
    regime = names(square(200, t_max, ["regime"], r=r, d=d).regime)
    found = [(regime == name).mean() for name in ("extinct", "x_high", "y_high", "both_high")]
    assert found == pytest.approx([extinct, one_high, one_high, both_high], abs=0.01)


def test_synchronous_chaos_is_an_attractor_just_where_it_attracts_on_average():
    # Across x = y the exponent is 0.603 + ln(1 - 2d), which is negative from d = 0.2265.
    # Rounding puts orbits onto that line on either side. Figure 6a has d = 0.23.
    ds = square(40, 10_000, ["basin", "final"], r=0.87, d=[0.22, 0.23, 0.235, 0.25])
    state = ds.attractor_state
    synchronous = (state.sel(state="x") == state.sel(state="y")) & (ds.attractor_period == 0)
    assert synchronous.sum("attractor").values.tolist() == [0, 1, 1, 1]
    (number,) = np.flatnonzero(synchronous.any("d"))
    figure = ds.sel(d=0.23)
    on_line = (figure.final_x == figure.final_y) & (figure.final_x > 0.2)
    assert ((figure.basin == number) == on_line).mean() > 0.995
    assert on_line.mean() > 0.25 and (figure.basin >= 0).mean() > 0.99


def test_orbits_near_a_riddled_attractor_are_not_yet_claimed():
    early, late = (square(60, t_max, ["basin"], r=0.87, d=0.23).basin for t_max in (1000, 20_000))
    assert set(np.unique(early)) == {-1, *np.unique(late)}
    assert plain.same_partition(early.values[early >= 0], late.values[early >= 0])


def test_the_chaotic_basins_of_figure_4b_are_its_regimes():
    ds = square(60, r=0.87)
    settled = ds.basin.values >= 0
    assert ds.sizes["attractor"] == 4
    assert settled.mean() > 0.98
    assert plain.same_partition(ds.basin.values[settled], ds.regime.values[settled])


def test_the_long_transients_of_figure_8_breed_no_attractor():
    ds = square(100, 4000, r=0.89, d=0.186)
    alive = [(ds.extinction_time > t).mean() for t in (1000, 2000, 4000)]
    assert alive == pytest.approx([0.347, 0.145, 0.026], abs=0.015)
    assert names(ds.attractor_status).tolist() == ["extinct"]
    assert set(names(ds.status)[np.isinf(ds.extinction_time)]) == {"undecided"}


def test_essential_extinction_sets_in_at_the_threshold():
    values = {"r": [0.8798, 0.8799], "d": 0, "x0": np.linspace(0.3, 1.2, 20), "y0": 0}
    times = sweep.run(MODEL, values, t_max=20_000, outputs=["extinction_time"]).extinction_time
    assert np.isinf(times[0]).all()
    assert np.isfinite(times[1]).all()


def test_the_diagonal_is_invariant_and_no_attractor():
    axis = np.linspace(0.3, 1.2, 37)
    values = {"r": 0.87, "d": 0.19} | paired(np.c_[axis, axis])
    ds = sweep.run(MODEL, values, t_max=2000, outputs=["final", "basin"])
    np.testing.assert_array_equal(ds.final_x, ds.final_y)
    assert ds.final_x.min() > 0.2
    assert (ds.basin == -1).all()
    assert ds.sizes["attractor"] == 0


@pytest.mark.parametrize("K", [1e6, 1e-6])
def test_periods_do_not_depend_on_the_unit(K):
    def periods(K):
        axes = {"r": np.linspace(0.3, 0.68, 30), "d": np.linspace(0, 0.5, 20)}
        scaled = {"K": K, "A": 0.2 * K, "threshold": 1e-4 * K, "x0": 0.43 * K, "y0": 0.91 * K}
        return sweep.run(MODEL, axes | scaled, t_max=2000, outputs=["period"]).period.values

    assert {1, 2, 4} <= set(periods(1).flat)
    np.testing.assert_array_equal(periods(K), periods(1))


def test_a_decay_to_zero_is_a_fixed_point_without_a_threshold():
    values = {"threshold": 0, "x0": [0, 0.01, 0.1, 3, 50], "y0": [0, 0.05]}
    ds = sweep.run(MODEL, values, t_max=3000)
    assert set(names(ds.status).flat) == {"fixed_point"}
    np.testing.assert_allclose(ds.attractor_state, [[0, 0]], atol=1e-12)


def test_robust_marks_the_cells_that_rounding_decides():
    assert square(20, outputs=["robust"]).robust.mean() >= 0.95
    ds = square(30, outputs=["robust", "extinction_time"], r=0.887)
    assert ds.robust.values[ds.extinction_time.values < 20].all()
    assert 0.05 < 1 - ds.robust.mean() < 0.6


@seeded
@given(st.floats(0.3, 1), st.floats(0, 0.5), st.integers(1, 16), st.integers(1, 20))
def test_short_orbits_match_a_plain_loop(r, d, t_max, keep):
    x, y = np.linspace(0, 1.5, 12), np.linspace(0.01, 1.6, 11)
    outputs = ["extinction_time", "final", "orbit"]
    values = {"r": r, "d": d, "x0": x, "y0": y}
    ds = sweep.run(MODEL, values, t_max=t_max, keep=keep, outputs=outputs)
    orbit = plain.orbit(plain.two_patch, plain.plane(x, y), t_max, r=r, d=d)
    np.testing.assert_array_equal(ds.extinction_time, plain.first_time(orbit.sum(1) < 1e-4))
    np.testing.assert_allclose(ds.final_y, orbit[-1, 1], rtol=1e-6)
    np.testing.assert_allclose(ds.orbit_x.transpose("time", ...), orbit[-keep:, 0], rtol=1e-6)


def test_final_is_in_phase_long_after_a_cycle_is_found():
    starts = [row[0] for row in FIGURE_2[1:]]
    ds = sweep.run(MODEL, paired(starts), t_max=3001, outputs=["period", "final"])
    expected = plain.orbit(plain.two_patch, np.transpose(starts), 3001)[-1]
    np.testing.assert_allclose([ds.final_x, ds.final_y], expected, rtol=1e-9)


@seeded
@given(st.floats(0.3, 0.9), st.floats(0, 0.5))
def test_a_reported_period_is_the_orbits_least(r, d):
    x, y = centres(0, 1.5, 8), centres(0, 1.4, 8)
    ds = sweep.run(MODEL, {"r": r, "d": d, "x0": x, "y0": y}, t_max=1000, outputs=["period"])
    late = sweep.run(MODEL, {"r": r, "d": d, "x0": x, "y0": y}, t_max=30_000, outputs=["final"])
    orbit = plain.orbit(plain.two_patch, (late.final_x, late.final_y), 64, r=r, d=d)
    least = plain.first_time(np.abs(orbit[1:] - orbit[0]).max(1) < 1e-7) + 1
    found = ds.period.values > 0
    np.testing.assert_array_equal(ds.period.values[found], least[found])


@seeded
@given(st.floats(0.3, 1), st.floats(0, 0.5))
def test_swapping_the_patches_mirrors_the_result(r, d):
    ds = square(10, 300, ["extinction_time", "final"], r=r, d=d)
    np.testing.assert_array_equal(ds.extinction_time.values, ds.extinction_time.values.T)
    np.testing.assert_array_equal(ds.final_x.values, ds.final_y.values.T)


def test_numbers_follow_the_attractors_along_a_parameter():
    ds = square(24, d=np.linspace(0.005, 0.04, 8))
    for regime in ("extinct", "x_high", "y_high"):
        assert np.unique(ds.basin.values[names(ds.regime) == regime]).size == 1
    (number,) = np.unique(ds.basin.values[names(ds.regime) == "x_high"])
    exists = ds.attractor_status.isel(attractor=number) > 0
    np.testing.assert_array_equal(exists, ds.d < 0.027)
