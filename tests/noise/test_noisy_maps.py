"""Noisy maps: exact chances, one path for every output, and the same bits however it is run."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep
from sweep._engine import plan
from sweep._outputs.prepare import prepare
from sweep._outputs.tile import compute_tile
from sweep_kernels.status import Status

NOISY, COUNTS = "ricker_allee_two_patch_noisy", "ricker_allee_two_patch_counts"
STARTS = dict.fromkeys(("x0", "y0"), sweep.uniform(0, 1.5))
PLANE = {"r": [0.63, 0.8, 0.887], "d": [0.01, 0.1], "x0": 1.1, "y0": 0.4}
UNLIKELY = 1e-4


@sweep.map_model(noise="rng", integer=["n"], extinct=lambda n: n == 0)
def births(n, *, rng, r=0.3, V=20.0):
    x = n / V
    return rng.poisson(V * x * jnp.exp(r * (1 - x) * (5 * x - 1)))


def plausible(dead, chance):
    return stats.binomtest(int(dead.sum()), dead.size, chance).pvalue > UNLIKELY


def test_lifetimes_are_those_of_the_markov_chain():
    result = sweep.run(births, {"n0": 20}, t_max=300, samples=60_000)
    n = np.arange(120)
    rates = n * np.exp(0.3 * (1 - n / 20) * (n / 4 - 1))
    chain = stats.poisson.pmf(n, rates[:, None])
    for t in (5, 20, 100, 300):
        assert plausible(result.extinction_time <= t, np.linalg.matrix_power(chain, t)[20, 0])
    alive = np.isinf(result.extinction_time)
    assert (result.status == np.where(alive, Status.SURVIVING, Status.EXTINCT)).all()
    assert result.status.attrs["flag_meanings"].split()[11] == "surviving"
    assert set(result.data_vars) == {"status", "extinction_time"}


def test_a_negative_rate_makes_only_its_cell_invalid():
    both, alone = (sweep.run(births, {"n0": n0}, t_max=50, samples=200) for n0 in ([20, -1], [20]))
    assert (both.status[1] == Status.INVALID).all() and both.extinction_time[1].isnull().all()
    np.testing.assert_array_equal(both.extinction_time[0], alone.extinction_time[0])


@pytest.mark.slow
def test_a_bad_probability_counts_though_the_model_hides_its_draw():
    @sweep.map_model(noise="rng")
    def coin(x, *, rng):
        return jnp.where(rng.binomial(1, x) > 0, 0.25, 0.75)

    result = sweep.run(coin, {"x0": [0.5, 1.5]}, t_max=50)
    assert list(result.status) == [Status.SURVIVING, Status.INVALID]


@pytest.mark.parametrize(
    ("r", "d", "sigma", "rho", "extinct"),
    [(0.63, 0.1, 0.1, 0, 0.038), (0.63, 0.1, 0.1, 1, 0.761), (0.887, 0.01, 0.002, 0, 0.991)],
)
def test_risks_of_two_patches_match_plain_runs(r, d, sigma, rho, extinct):
    values = {"r": r, "d": d, "sigma": sigma, "rho": rho} | STARTS
    result = sweep.run(NOISY, values, t_max=1000, samples=3000, outputs="extinction_time")
    assert plausible(result.status == Status.EXTINCT, extinct)


@pytest.mark.slow
def test_without_noise_the_built_in_is_the_deterministic_map():
    values, settings = {"r": 0.63, "d": 0.01} | STARTS, {"t_max": 500, "samples": 2000}
    plain = sweep.run("ricker_allee_two_patch", values, outputs="extinction_time", **settings)
    quiet = sweep.run(NOISY, values | {"sigma": 0}, outputs="extinction_time", **settings)
    np.testing.assert_array_equal(quiet.extinction_time, plain.extinction_time)


def assert_one_path(model, values, is_gone, **settings):
    settings |= {"t_max": 200, "samples": 40}
    outputs = ["extinction_time", "regime", "final", "orbit"]
    result = sweep.run(model, values, outputs=outputs, keep=7, **settings)
    path = sweep.trajectory(model, values, **settings)
    gone = is_gone(path)
    expected = gone.argmax("time").where(gone.any("time"), np.inf)
    assert 0 < gone.any("time").mean() < 1
    np.testing.assert_array_equal(result.extinction_time, expected)
    np.testing.assert_array_equal(result.final_y, path.y.isel(time=-1))
    np.testing.assert_array_equal(result.orbit_x, path.x.isel(time=slice(-7, None)))
    return result, path


def test_all_outputs_describe_one_path():
    result, path = assert_one_path(NOISY, PLANE, lambda path: path.x + path.y < 1e-4)
    end = path.isel(time=slice(150, None))
    high = ((end.x > 0.2) & (end.y > 0.2)).all("time")
    code = result.regime.attrs["flag_meanings"].split().index("both_high")
    assert high.any()
    np.testing.assert_array_equal(result.regime == code, high)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_all_outputs_describe_one_path_of_counts(dtype):
    values = {"V": [8, 30, 3000], "d": [0.01, 0.3], "x0": 25, "y0": 1000}
    assert_one_path(COUNTS, values, lambda path: path.x + path.y == 0, dtype=dtype)


def test_draws_depend_on_the_seed_and_the_position_alone():
    def times(values=PLANE, **options):
        options = {"t_max": 300, "samples": 50, "outputs": "extinction_time"} | options
        return sweep.run(NOISY, values, **options).extinction_time.transpose("r", "d", ...)

    first = times()
    xr.testing.assert_equal(times(tile=37), first)
    xr.testing.assert_equal(times(dict(reversed(PLANE.items()))), first)
    xr.testing.assert_equal(times(samples=80).isel(sample=slice(50)), first)
    xr.testing.assert_equal(times(t_max=900).where(lambda t: t <= 300, np.inf), first)
    assert (times(seed=1) != first).mean() > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("model", [NOISY, COUNTS])
def test_the_gpu_plan_gives_the_same_paths(model):
    values = {"r": [0.3, 0.45], "x0": 1, "y0": 1} | ({"V": 15, "x0": 15} if model == COUNTS else {})
    job = prepare(model, values, ["extinction_time", "final"], t_max=100, samples=100)
    narrow, wide = (
        compute_tile(job, (slice(None),) * 2, chosen).arrays
        for chosen in (plan.Plan(), plan.GpuPlan(jax.devices("cpu")[:1], plan.LEAST_CAPACITY))
    )
    for name in narrow:
        np.testing.assert_allclose(wide[name], narrow[name], 1e-5, 1e-9, err_msg=name)


@pytest.mark.slow
def test_counts_approach_the_deterministic_map():
    x0, y0 = (xr.DataArray(v, dims="start") for v in np.random.default_rng(0).random((2, 2000)))
    settings = {"t_max": 400, "outputs": "regime"}
    plain = sweep.run("ricker_allee_two_patch", {"x0": x0, "y0": y0}, **settings).regime
    same = [
        sweep.run(
            COUNTS, {"V": V, "x0": (V * x0).round(), "y0": (V * y0).round()}, **settings
        ).regime.values
        == plain.values
        for V in (1e2, 1e5, 1e9)
    ]
    few, more, most = np.mean(same, axis=1)
    assert few < more < most and most > 0.995


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 7])
def test_vectors_broadcast_as_in_numpy_and_every_draw_is_fresh(size):
    @sweep.map_model(noise="rng", time="t", dims=dict.fromkeys(("a", "b", "c", "mean"), "patch"))
    def draws(t, a, b, c, d, *, rng, mean):
        shared = sum(rng.normal(t, 2) for _ in range(3))
        table = rng.binomial(np.array([[1], [30]]), rng.uniform(size=a.shape))
        return (
            rng.normal(mean),
            rng.poisson(mean),
            table[1] + 0 * table[0],
            shared + rng.gamma(2, 0),
        )

    mean = 4.0 * np.arange(1, size + 1)
    values = dict.fromkeys(("a0", "b0", "c0", "d0"), 0) | {"mean": mean}
    end = sweep.run(draws, values, t_max=5, samples=20_000, outputs="final")
    for i, own in enumerate(mean):
        assert stats.kstest(end.final_a[:, i], stats.norm(own).cdf).pvalue > UNLIKELY
        assert plausible(end.final_b[:, i] <= own, stats.poisson.cdf(own, own))
        # With a uniform chance, each number of successes is as likely as any other.
        assert stats.chisquare(np.bincount(end.final_c[:, i].astype(int))).pvalue > UNLIKELY
    assert stats.kstest(end.final_d, stats.norm(12, 12**0.5).cdf).pvalue > UNLIKELY
    columns = np.column_stack([end[f"final_{state}"] for state in "abcd"])
    assert np.abs(np.triu(np.corrcoef(columns.T), 1)).max() < 4.5 / 20_000**0.5


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_exponent_is_the_mean_logarithm_of_the_slopes_along_the_path(dtype):
    @sweep.map_model(noise="rng")
    def fed(x, *, rng):
        return jnp.sin(x * rng.gamma(3, 0.2)) + rng.poisson(2) + rng.normal(0, 0.1)

    @sweep.map_model(noise="rng")
    def shrunk(x, slope, *, rng):
        factor = rng.uniform(0.2, 0.9)
        return factor * x + 1, factor

    settings = {"t_max": 200, "samples": 5, "dtype": dtype}
    found = sweep.run(shrunk, {"x0": 1, "slope0": 0}, outputs="lyapunov", **settings)
    path = sweep.trajectory(shrunk, {"x0": 1, "slope0": 0}, **settings)
    assert (found.status == Status.SURVIVING).all()
    # Both states weigh in the tangent's length, but only x stretches it.
    expected = np.log(path.slope.isel(time=slice(41, None))).mean("time")
    np.testing.assert_allclose(found.lyapunov, expected, 1e-4)
    assert (sweep.run(fed, {"x0": 1}, outputs="lyapunov", **settings).lyapunov < 0).all()
