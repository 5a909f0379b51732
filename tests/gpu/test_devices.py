"""Finding devices. JAX starts once in a process, so each machine is a process with a mock CUDA."""

import os
import subprocess
import sys

import pytest

import sweep
from sweep._engine import devices

PRELUDE = """
import warnings
import jax, jax.extend.backend, pytest
from jax._src import hardware_utils, xla_bridge
import sweep
from sweep._engine import devices
from sweep._outputs.prepare import prepare

hardware_utils.has_visible_nvidia_gpu = lambda: True
def cuda(factory):
    jax.extend.backend.register_backend_factory("cuda", factory, priority=200, fail_quietly=False)
def fail():
    raise RuntimeError("the driver is too old")
"""
FAILURE = """
before = dict(jax.config.values)
prepare("ricker_allee", {"x0": 0.5}, t_max=9)
assert devices.choose_gpus("cpu") == [] and devices.cpu_device().platform == "cpu"
with pytest.raises(sweep.InputError, match="did not start.*the driver is too old.*cuda12"):
    devices.choose_gpus("gpu")
with pytest.warns(UserWarning, match="Using the CPU.*the driver is too old"):
    assert devices.choose_gpus("auto") == []
assert jax.config.values == before
"""


def machine(code, **environment):
    kept = {
        k: v for k, v in os.environ.items() if k not in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES")
    }
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + code],
        env=kept | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stderr) == (0, "")


no_card = pytest.mark.skipif(bool(devices.gpus()), reason="there is a CUDA GPU")


@no_card
@pytest.mark.parametrize("platforms", ["", "cuda"])
def test_cuda_that_fails_to_start_gives_its_cause_and_leaves_the_cpu(platforms):
    machine("cuda(fail)" + FAILURE, JAX_PLATFORMS=platforms)


@no_card
@pytest.mark.slow
def test_a_model_file_that_makes_an_array_loads_though_cuda_fails(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import jax.numpy as jnp, sweep\nA = jnp.ones(())\nf = sweep.map_model(lambda x: A * x)"
    )
    machine(f"cuda(fail)\nfrom sweep._cli import main\nassert main(['models', {str(file)!r}]) == 0")


@no_card
def test_a_plugin_that_fails_to_load_gives_its_cause(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    plugin = "def initialize():\n    raise RuntimeError('the driver is too old')\n"
    (tmp_path / "jax_plugins/xla_cuda13.py").write_text(plugin)
    machine(FAILURE, PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))


@no_card
@pytest.mark.slow
def test_checks_and_cpu_work_stay_off_a_card_that_jax_was_started_with_alone():
    code = """
cuda(xla_bridge.make_cpu_client)
(card, *_) = jax.devices()
used, real = set(), jax._src.compiler.compile_or_get_cached
def record(backend, *rest, **more):
    used.add(backend)
    return real(backend, *rest, **more)
jax._src.compiler.compile_or_get_cached = record

@sweep.ode_model(forcing_period=1.0, requires={"a > 0": lambda a: jax.numpy.exp(a) > 1})
def forced(t, x, *, a=1.0):
    return jax.numpy.sin(2 * jax.numpy.pi * t) - a * x

prepare(forced, {"x0": 0.5}, t_max=9)
sweep.equilibria("ricker_allee")
result = sweep.run("ricker_allee", {"x0": 0.01}, t_max=9, outputs="extinction_time", device="cpu")
assert result["extinction_time"] < 9
assert used == {devices.cpu_device().client} != {card.client}
"""
    machine(code, JAX_PLATFORMS="cuda")


@pytest.fixture
def no_cuda(monkeypatch):
    monkeypatch.setattr(devices, "gpus", list)
    monkeypatch.setattr(devices, "_hidden", str)
    monkeypatch.setattr(devices, "_obstacle", str)


def test_a_missing_gpu_is_an_error_with_the_install_command(no_cuda):
    with pytest.raises(sweep.InputError, match=r"pip install.*cuda.*cuda12"):
        sweep.run("ricker_allee", {"x0": 0.5}, t_max=9, device="gpu")


def test_an_unused_nvidia_card_gives_a_warning(no_cuda, monkeypatch):
    listing = subprocess.CompletedProcess([], 0, b"GPU 0: NVIDIA A100")
    monkeypatch.setattr(devices.shutil, "which", lambda name: name)
    monkeypatch.setattr(devices.subprocess, "run", lambda *a, **k: listing)
    with pytest.warns(UserWarning, match="lacks CUDA"):
        assert devices.choose_gpus("auto") == []


def test_a_hidden_card_is_named_as_the_cause(monkeypatch):
    monkeypatch.setattr(devices, "gpus", list)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    with pytest.raises(sweep.InputError, match="CUDA_VISIBLE_DEVICES='-1' hides"):
        devices.choose_gpus("gpu")


def test_local_workers_divide_each_card(monkeypatch):
    pytest.importorskip("distributed")
    from sweep._run.connect import cluster

    def claimed():
        from jaxlib.xla_client import generate_pjrt_gpu_plugin_options

        return generate_pjrt_gpu_plugin_options()["memory_fraction"]

    with cluster(workers=2) as client:
        assert list(client.run(claimed).values()) == [0.375, 0.375]
    assert "XLA_CLIENT_MEM_FRACTION" not in os.environ
    monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", "0.1")
    assert devices.sharing_cards(2) == {}
