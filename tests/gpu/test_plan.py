"""The GPU plan, on CPU devices here and on real GPUs where there are any."""

import threading
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

import sweep
from sweep._census import Census, relabel
from sweep._engine import gpu, plan
from sweep._engine.devices import gpus
from sweep._outputs import OUTPUTS
from sweep._outputs.prepare import prepare
from sweep._outputs.tile import compute_tile
from sweep_kernels.status import Status


@sweep.map_model(extinct=lambda x: x < 1e-4, regimes={"high": lambda x: x > 0.2})
def hump(x, *, r=5.0):
    return r * x * x * (1 - x)


@sweep.ode_model(extinct=lambda x: x < 0.05, regimes={"high": lambda x: x > 0.5})
def bistable(t, x, *, a=0.3):
    return x * (x - a) * (1 - x)


MAP = hump, {"r": [4.5, 5.5, 5.8, 6.5], "x0": np.linspace(0.02, 0.98, 80)}, 600
ODE = bistable, {"a": [0.2, 0.4], "x0": np.linspace(0.03, 1.5, 20)}, 150


def computed(job, chosen):
    """Every array and the attractor table, a row of the grid per thread."""
    regions = [(slice(i, i + 1), slice(None)) for i in range(job.grid.shape[0])]
    with ThreadPoolExecutor(chosen.workers) as pool:
        tiles = list(pool.map(lambda region: compute_tile(job, region, chosen), regions))
    census = Census(job, chosen)
    for tile in tiles:
        census.add(tile.sightings)
    table = census.close()
    parts = [t.arrays | relabel(t.arrays, census.verdicts(t.sightings)) for t in tiles]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return arrays, table.dense((slice(None),))


def assert_plans_agree(case, devices):
    model, values, t_max = case
    job = prepare(model, values, outputs=list(OUTPUTS), t_max=t_max, keep=3)
    (expected, table), (found, found_table) = (
        computed(job, chosen) for chosen in (plan.Plan(), plan.GpuPlan(devices, gpu.NARROWEST))
    )
    regular = expected["status"] != Status.CHAOTIC
    assert regular.mean() > 0.7 and len(np.unique(expected["basin"])) > 1
    for name in expected:
        np.testing.assert_allclose(found[name][regular], expected[name][regular], 1e-6, 1e-9, name)
    for name in ("status", "period", "basin", "regime"):
        np.testing.assert_array_equal(found[name], expected[name], name)
    for name in ("attractor_status", "attractor_period"):
        np.testing.assert_array_equal(found_table[name], table[name], name)


@pytest.mark.parametrize("case", [MAP, ODE], ids=["map", "ode"])
def test_every_output_agrees_with_the_cpu_plan(case):
    assert_plans_agree(case, jax.devices("cpu")[:1])


@pytest.mark.gpu
@pytest.mark.skipif(not gpus(), reason="no CUDA GPU")
@pytest.mark.parametrize("case", [MAP, ODE], ids=["map", "ode"])
def test_every_output_agrees_on_real_gpus(case):
    assert_plans_agree(case, gpus())


def times(chosen, cells=1000):
    job = prepare(hump, {"x0": np.linspace(0, 1, cells)}, ["extinction_time"], t_max=40)
    return compute_tile(job, (slice(None),), chosen).arrays["extinction_time"]


def test_every_device_gets_work(monkeypatch):
    devices, used, real = jax.devices("cpu")[:2], set(), gpu.program
    together = threading.Barrier(2, timeout=120)

    def recording(kernel, system):
        def call(scalars, fields):
            result = real(kernel, system)(scalars, fields)
            used.update(result["x"].devices())
            return result

        return call

    monkeypatch.setattr(gpu, "program", recording)
    chosen = plan.GpuPlan(devices, gpu.NARROWEST)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: (together.wait(), times(chosen))[1], range(2)))
    assert used == set(devices) and len(used) == 2
    for result in results:
        np.testing.assert_array_equal(result, times(plan.Plan()))


def exhausted():
    return jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")


def test_out_of_memory_halves_the_batch(monkeypatch):
    widths, real = [], gpu.program

    def small_card(kernel, system):
        def call(scalars, fields):
            widths.append(fields["x"].shape[-1])
            if widths[-1] > 256:
                raise exhausted()
            return real(kernel, system)(scalars, fields)

        return call

    monkeypatch.setattr(gpu, "program", small_card)
    found = times(plan.GpuPlan(jax.devices("cpu")[:1], 1024))
    assert widths[:3] == [1024, 512, 256] and set(widths[3:]) == {256}
    np.testing.assert_array_equal(found, times(plan.Plan()))


def test_a_tile_that_does_not_fit_is_split(monkeypatch):
    real = gpu._padded

    def little_memory(value):
        if value.shape[-1] > 256:
            raise exhausted()
        return real(value)

    monkeypatch.setattr(gpu, "_padded", little_memory)
    found = times(plan.GpuPlan(jax.devices("cpu")[:1], 256))
    np.testing.assert_array_equal(found, times(plan.Plan()))


class Card:
    platform, device_kind = "gpu", "Test card"

    def __init__(self, gigabytes, capability="8.6"):
        self.compute_capability, self._bytes = capability, gigabytes * 2**30

    def memory_stats(self):
        return {"bytes_limit": self._bytes}


def test_tiles_follow_device_memory_and_advice_follows_the_card():
    double, single = (prepare(hump, {"x0": 0.5}, t_max=9, dtype=d) for d in ("float64", "float32"))
    assert plan.GpuPlan([Card(1)]).tile(double) * 4 == plan.GpuPlan([Card(4)]).tile(double)
    assert "float32" in plan.GpuPlan([Card(8)]).advice(double)[0]
    assert not plan.GpuPlan([Card(8)]).advice(single)
    assert not plan.GpuPlan([Card(8, "8.0")]).advice(double)
