"""Numbers that must not depend on the device: random draws, and those too small to be normal."""

import jax
import numpy as np
import pytest

import sweep
from sweep._engine.devices import gpus
from sweep._engine.engine import Goals, open_engine
from sweep._engine.plan import LEAST_CAPACITY, GpuPlan, Plan
from sweep._outputs.prepare import prepare
from sweep._outputs.tile import compute_tile
from sweep_kernels.compiler.rounding import flushed


@sweep.map_model(extinct=lambda x: x == 0)
def decay(x, *, a=0.75, b=1.0):
    return a * b * x


@pytest.fixture(params=["cpu", "wide", pytest.param("gpu", marks=pytest.mark.gpu)])
def plan(request):
    devices = gpus() if request.param == "gpu" else jax.devices("cpu")[:1]
    if not devices:
        pytest.skip("no CUDA GPU")
    return Plan() if request.param == "cpu" else GpuPlan(devices, LEAST_CAPACITY)


@pytest.mark.parametrize("dtype", ["float64", pytest.param("float32", marks=pytest.mark.slow)])
def test_the_device_draws_the_very_numbers_that_the_host_reports(plan, dtype):
    values = {"a": np.arange(9), "b": sweep.log_uniform(1e-30, 1e20), "x0": sweep.uniform(-3, 7.1)}
    job = prepare(decay, values, "extinction_time", t_max=1, samples=1000, seed=5, dtype=dtype)
    region = tuple(slice(2, 7) if n == 9 else slice(940, 990) for n in job.grid.shape)
    with open_engine(job, plan, Goals()) as engine:
        cells = engine.fetch(engine.cells(engine.axes(region), 0, 250), 250)
    starts, parameters = job.grid.cells(region, dtype)
    assert len(np.unique(starts)) > 40
    np.testing.assert_array_equal(cells.x, starts)
    np.testing.assert_array_equal(cells.p[:2], parameters)


def test_a_decaying_state_is_lost_where_normal_numbers_end(plan):
    """Unflushed, three quarters of the least subnormal number would round to itself for good."""
    starts = np.array([1e-310, 1e-300, 1e-290])
    job = prepare(decay, {"x0": starts}, "extinction_time", t_max=400)
    found = compute_tile(job, (slice(None),), plan).arrays["extinction_time"]
    expected = np.ceil(np.log(np.finfo(float).tiny / starts) / np.log(0.75)).clip(0)
    np.testing.assert_array_equal(found, expected)


def test_flushing_works_where_the_processor_does_none():
    """A CPU keeps the subnormal numbers of float16, as CUDA does those of every type."""
    tiny = np.finfo(np.float16).tiny
    x = np.array([tiny / 4, -tiny / 2, tiny, -1], np.float16)
    assert np.all(jax.jit(lambda x: -x)(x) == -x)
    value, slope = jax.jit(lambda x: jax.jvp(flushed, (x,), (x * 0 + 1,)))(x)
    assert value.tolist() == [0, 0, tiny, -1] and slope.tolist() == [1] * 4
