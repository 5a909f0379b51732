"""Every kernel lowers for CUDA, and none calls back to the host."""

import jax
import jax.numpy as jnp
import pytest

import sweep
from sweep._engine.inventory import inventory
from sweep_kernels.catalog import BUILT_IN
from sweep_kernels.model.system import precision


@sweep.ode_model(forcing_period=2 * jnp.pi, angles=["x"])
def driven(t, x):
    return jnp.cos(t) - jnp.sin(x)


MAP_KERNELS = {"march", "verify", "grow", "outline", "classify", "contract", "record"}
FLOW_KERNELS = {"march", "hop", "refine", "verify", "grow", "outline", "contract", "extrema"}


@pytest.mark.parametrize(
    ("model", "dtype", "method", "expected"),
    [
        (BUILT_IN["ricker_allee_two_patch"], "float64", "", MAP_KERNELS),
        (BUILT_IN["nagumo"], "float64", "rosenbrock", FLOW_KERNELS),
        (driven, "float32", "dopri5", FLOW_KERNELS | {"timing"}),
    ],
    ids=["map", "stiff", "forced"],
)
def test_kernels_lower_for_cuda(model, dtype, method, expected):
    lowered = set()
    with precision(dtype):
        for entry in inventory(model, dtype, 2**20, method):
            exported = jax.export.export(entry.program, platforms=["cuda"])(*entry.arguments)
            assert exported.platforms == ("cuda",)
            assert "custom_call" not in exported.mlir_module()
            lowered.add(entry.name)
    assert lowered == expected
