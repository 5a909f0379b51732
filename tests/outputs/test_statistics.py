"""`statistics`, against closed forms and plain orbits."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sweep
from outputs import systems
from outputs.systems import four, henon, henon_orbit, hopf, iterates, plain_four


def run(model, t_max, values, **settings):
    return sweep.run(model, values, t_max=t_max, outputs=["statistics"], **settings)


def test_a_cycle_is_read_exactly_once_round_however_long_the_run():
    a = np.array([0.2, 0.5, 1.0, 1.04])
    ds = run(henon, 10**9, {"a": a, "x0": 0.1, "y0": 0.1})
    orbit = henon_orbit(a, 0.3, np.full((2, 4), 0.1), 4000)[-16:]
    assert_allclose(four(ds, "x"), plain_four(orbit[:, 0]), atol=1e-12)
    assert_allclose(four(ds, "y"), plain_four(orbit[:, 1]), atol=1e-12)
    assert ds.std_x[0] == 0 and ds.mean_x[0] == ds.min_x[0] == ds.max_x[0]


def test_without_a_cycle_it_is_the_second_half_of_the_very_orbit():
    values = {"a": [1.4, 3.0], "x0": 0.1, "y0": 0.1}
    ds = run(henon, 1001, values)
    orbit = sweep.trajectory(henon, values | {"a": 1.4}, t_max=1001).x.values
    assert_allclose(four(ds, "x")[:, 0], plain_four(orbit[501:]), rtol=1e-12)
    assert np.isnan(four(ds, "x")[:, 1]).all()


def test_a_flow_has_time_averages_and_extremes_inside_its_steps():
    ds = run(hopf, 1000, {"mu": [-1, 0.25, 4], "x0": 0.3, "y0": 0.1})
    radius = np.array([0, 0.5, 2])
    expected = np.outer([0, 0.5**0.5, -1, 1], radius)
    assert_allclose(four(ds, "x"), expected, rtol=5e-8, atol=1e-8)
    assert (four(ds, "y")[:, 0] == 0).all()


def test_an_undecided_flow_is_averaged_over_the_second_half():
    ds = run(hopf, 5, {"mu": 0, "damping": 0, "x0": 1, "y0": 0})
    mean, square = (np.sin(5) - np.sin(2.5)) / 2.5, 0.5 + (np.sin(10) - np.sin(5)) / 10
    assert_allclose(four(ds, "x"), [mean, (square - mean**2) ** 0.5, -1, np.cos(5)], atol=5e-8)


@pytest.mark.slow
def test_the_total_of_two_patches_in_phase_out_of_phase_and_extinct():
    found = [
        four(run(systems.patches, 10**9, {"x0": x, "y0": y}), "total")
        for x, y in [(0.64, 0.38), (0.38, 0.58), (0.03, 0.04)]
    ]
    assert_allclose(found[0][:3], [1.887555, 0.408984, 1.408608], atol=1e-6)
    assert_allclose(found[1][:3], [1.889811, 0, 1.889811], atol=1e-6)
    assert found[1][1] < 1e-13 and (found[2] < 1e-12).all()


@pytest.mark.slow
def test_every_season_counts():
    ds = run(systems.seasonal, 1001, {"b": [2.0, 3.5], "x0": 0.4})
    b = np.array([2.0, 3.5])
    orbit = iterates(lambda t, x: [(b if t % 2 else 3.2) * x * (1 - x)], [[0.4, 0.4]], 1000)
    assert_allclose(four(ds, "x"), plain_four(orbit[-4:, 0]), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"method": "rk4", "dt": 0.02}, {"method": "rosenbrock"}])
def test_a_forced_flow_and_its_measures(settings):
    ds, top = run(systems.driven, 200, {"x0": 3}, **settings), 0.5**0.5
    assert_allclose(four(ds, "x"), [0, 0.5, -top, top], atol=1e-7)
    assert_allclose(four(ds, "square"), [0.25, 32**-0.5, 0, 0.5], atol=1e-7)
    assert 0 <= ds.min_size < 0.01 and abs(ds.mean_size - 2 * top / np.pi) < 1e-4


@pytest.mark.slow
def test_a_stiff_cycle():
    ds = sweep.run(
        systems.van_der_pol,
        {"mu": 100, "x0": 2, "y0": 0},
        t_max=2000,
        outputs=["period", "statistics"],
    )
    period = float(ds.cycle_time)
    orbit = systems.solution(systems.van_der_pol, [2, 0], 2 * period, "LSODA", mu=100)
    x, y = orbit(period * (1 + np.arange(2 * 10**6) / (2 * 10**6)))
    assert_allclose(four(ds, "x"), plain_four(x), atol=1e-6)
    assert_allclose(four(ds, "y"), plain_four(y), rtol=1e-5, atol=1e-6)


@pytest.mark.slow
def test_an_angle_is_averaged_on_the_circle():
    # A cycle of two steps that straddles the end of the turn, and one of opposite points.
    ds = run(systems.circle, 2000, {"K": 2.2, "x0": 0.1})
    orbit = iterates(lambda t, x: [x - 2.2 * np.sin(2 * np.pi * x) / (2 * np.pi)], [0.1], 2000)
    swing = abs(orbit[-1, 0])
    spread = np.sqrt(-2 * np.log(np.cos(2 * np.pi * swing))) / (2 * np.pi)
    assert min(ds.mean_x, 1 - ds.mean_x) < 1e-12 and 0 <= ds.mean_x < 1
    assert_allclose(four(ds, "x")[1:], [spread, swing, 1 - swing], rtol=1e-10)
    even = run(systems.circle, 2000, {"omega": 0.5, "K": 0.9, "x0": 0.1})
    assert np.isnan(even.mean_x) and even.std_x == np.inf


@pytest.mark.slow
def test_steady_rotation_is_resolved():
    @sweep.ode_model(angles=["a", "b"], measures={"height": lambda a: jnp.sin(a)})
    def torus(t, a, b):
        return 1.0, 2**0.5

    ds = run(torus, 400 * np.pi, {"a0": 0, "b0": 0})
    assert_allclose(four(ds, "height"), [0, 0.5**0.5, -1, 1], atol=1e-8)
    assert_allclose(four(ds, "a")[2:], [-np.pi, np.pi])


@pytest.mark.slow
def test_a_vector_ends_in_its_dimension():
    start = np.linspace(0.2, 0.7, 6)
    ds = run(systems.ring, 3000, {"x0": start, "d": [0.01, 0.02]})
    orbit = systems.ring_orbit(3.2, 0.01, start, 500)[-4:]
    assert ds.mean_x.dims == ("d", "patch") and ds.mean_total.dims == ("d",)
    assert_allclose(four(ds, "x")[:, 0], plain_four(orbit), atol=1e-10)
    assert_allclose(four(ds, "total")[:, 0], plain_four(orbit.sum(1)), atol=1e-10)


@pytest.mark.slow
def test_float32_keeps_a_small_variance_through_a_long_run():
    @sweep.map_model(time="t")
    def flicker(t, x):
        return 1000 + (t % 4) / 64

    ds = run(flicker, 8 * 10**6, {"x0": 0}, dtype="float32")
    assert_allclose(four(ds, "x"), plain_four(1000 + np.arange(4) / 64), rtol=1e-6)


@pytest.mark.slow
def test_what_an_extinction_leaves_is_followed_on():
    @sweep.map_model(extinct=lambda y: y < 1e-6)
    def host(x, y, *, r=3.2):
        return r * x * (1 - x), 0.9 * y

    ds = run(host, 10**9, {"x0": 0.3, "y0": 1})
    cycle = (4.2 + np.array([-1, 1]) * np.sqrt(4.2 * 0.2)) / 6.4
    assert_allclose(four(ds, "x"), plain_four(cycle), rtol=1e-10)
    assert ds.max_y < 1e-12


@pytest.mark.slow
def test_a_noisy_path_is_the_one_that_ends_in_final():
    @sweep.ode_model(diffusion=lambda x, *, s=0.5: {"x": s * x}, extinct=lambda x: x < 0.2)
    def growth(t, x):
        return 0.1 * x

    outputs = ["statistics", "spectrum", "final", "extinction_time"]
    settings = {"t_max": 8, "dt": 1 / 64, "samples": 40}
    ds = sweep.run(growth, {"x0": 1}, outputs=outputs, **settings)
    paths = sweep.trajectory(growth, {"x0": 1}, points=513, **settings).x
    since = np.where(np.isfinite(ds.extinction_time), np.maximum(ds.extinction_time, 4), 4)
    assert (since > 4).any()
    later = paths.where((paths.time > ds.final_x.copy(data=since)) | (paths.time == 8))
    assert_allclose(
        four(ds, "x"), [getattr(later, f)("time") for f in ("mean", "std", "min", "max")]
    )
    # The equation is linear, so a tangent grows as the path does.
    rate = np.log(paths.isel(time=512) / paths.isel(time=103)) / (409 / 64)
    assert_allclose(ds.spectrum[:, 0], rate, rtol=1e-9)
