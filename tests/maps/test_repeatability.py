"""A result depends on the sweep alone, and a sweep leaves the caller's JAX alone."""

import time
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
import xarray as xr

import sweep
from maps import plain
from sweep._census.orbits import Orbits
from sweep._engine.engine import Goals, open_engine
from sweep._engine.plan import choose_plan
from sweep._outputs.prepare import prepare
from sweep_kernels.numerics import elementary

MODEL = "ricker_allee_two_patch"
AXES = {"r": [0.63, 0.87, 0.887], "x0": np.linspace(0, 1.5, 9), "y0": np.linspace(0.01, 1.4, 7)}
OUTPUTS = ["period", "extinction_time", "regime", "basin", "lyapunov", "final", "robust"]
RATE = 0.5


def everything(values=AXES, **keywords):
    return sweep.run(MODEL, values, t_max=400, outputs=OUTPUTS, **keywords)


@pytest.fixture(scope="module")
def usual():
    ds = everything()
    assert {"extinct", "periodic", "chaotic"} <= set(plain.names(ds.status).flat)
    return ds


@pytest.mark.parametrize("tile", [9, 50])
def test_tile_size_changes_no_bit(usual, tile):
    xr.testing.assert_equal(everything(tile=tile), usual)


def test_axis_order_changes_no_bit(usual):
    turned = everything(dict(reversed(AXES.items())))
    xr.testing.assert_equal(turned.transpose(*AXES, ...), usual)


@pytest.mark.parametrize("threads", [1, 5])
def test_thread_count_changes_no_bit(usual, monkeypatch, threads):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(threads)), raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: threads)
    if choose_plan("cpu").workers != threads:
        pytest.skip("a CPU quota limits the threads")
    xr.testing.assert_equal(everything(tile=32, device="cpu"), usual)


def test_a_store_holds_the_same_numbers(usual, tmp_path):
    xr.testing.assert_equal(everything(store=tmp_path / "out.zarr", tile=64).load(), usual)


def test_one_output_does_not_change_another(usual):
    for name in ("period", "extinction_time", "regime"):
        alone = sweep.run(MODEL, AXES, t_max=400, outputs=[name])
        assert set(alone.data_vars) == {"status", name}
        xr.testing.assert_equal(alone[name], usual[name])


def test_new_values_and_sizes_compile_nothing(usual, caplog):
    values = {"d": [0.01, 0.2], "r": 0.7, "x0": np.linspace(0, 1, 70), "y0": np.linspace(0, 2, 61)}
    before = jax.config.jax_log_compiles
    jax.config.update("jax_log_compiles", True)
    try:
        sweep.run(MODEL, values, t_max=300, outputs=["period", "extinction_time", "final"])
        during_sweep = caplog.text
        jax.jit(lambda x: x + 1)(1.0)
    finally:
        jax.config.update("jax_log_compiles", before)
    assert "Compiling" in caplog.text
    assert "Compiling" not in during_sweep


def test_the_callers_settings_neither_change_nor_matter(usual):
    before = dict(jax.config.values)
    with jax.enable_x64(False), jax.debug_nans(True), jax.numpy_rank_promotion("raise"):
        xr.testing.assert_equal(everything(), usual)
        assert jax.numpy.ones(1).dtype == np.float32
    assert jax.config.values == before


def test_float32_finds_the_same_cycles():
    values = {"x0": plain.centres(0, 1.5, 30), "y0": plain.centres(0, 1.49, 30)}
    outputs = ["period", "extinction_time", "final"]
    with jax.enable_x64(True):
        single = sweep.run(MODEL, values, t_max=2000, outputs=outputs, dtype="float32")
    double = sweep.run(MODEL, values, t_max=2000, outputs=outputs)
    assert (single.final_x.dtype, double.final_x.dtype) == (np.float32, np.float64)
    np.testing.assert_array_equal(single.period, double.period)
    np.testing.assert_array_equal(single.extinction_time, double.extinction_time)


def test_a_changed_global_is_picked_up(monkeypatch):
    model = sweep.map_model(lambda x: RATE * x)
    for rate in (0.5, 0.25):
        monkeypatch.setitem(globals(), "RATE", rate)
        ds = sweep.run(model, {"x0": 1}, t_max=2, outputs=["final"])
        assert ds.final_x == rate**2


def test_threads_may_compile_different_derivatives_of_one_model_at_once(monkeypatch):
    def slope(dx, y, x):
        time.sleep(0.5)  # long enough for the other thread to arrive
        return y * dx

    monkeypatch.setitem(elementary.FUNCTIONS, "exp", elementary._function(jax.lax.exp, slope))
    model = sweep.map_model(lambda x, *, c=2.0: c * jax.lax.exp(x - 1))
    sweep.run(model, {"x0": 1}, t_max=1, outputs=["final"])
    job, x, p = prepare(model, {"x0": 1}, t_max=1), np.ones((1, 1)), np.full((1, 1), 2.0)

    def stretch(by_volume):
        with open_engine(job, choose_plan("cpu"), Goals()) as engine:
            if by_volume:
                return Orbits(engine).contraction(x, p, 1)
            return Orbits(engine).transverse(x, p, x, np.zeros((1, 1), np.int32), 1, 0, 1).growth

    with ThreadPoolExecutor(2) as pool:
        assert np.concatenate([*pool.map(stretch, [True, False])]) == pytest.approx(np.log(2))


@pytest.mark.slow
def test_models_that_differ_only_in_an_option_are_not_confused():
    def end(**option):
        def solved(x, y):
            matrix, column = np.array([[2.0, 1], [3, 4]]), jax.numpy.stack([x, y])[:, None]
            return jax.lax.linalg.triangular_solve(matrix, column, left_side=True, **option)[:, 0]

        ds = sweep.run(sweep.map_model(solved), {"x0": 1, "y0": 1}, t_max=1, outputs=["final"])
        return float(ds.final_x), float(ds.final_y)

    assert [end(lower=True), end(unit_diagonal=True)] == [(0.5, -0.125), (0, 1)]


def test_a_model_that_calls_back_into_python_is_refused():
    with pytest.raises(sweep.InputError, match="calls back into Python"):
        sweep.run(sweep.map_model(lambda x: jax.pure_callback(np.cos, x, x)), {"x0": 1}, t_max=2)
