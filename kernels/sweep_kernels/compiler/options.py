"""XLA's options. One that a later XLA does not know costs only the speed that it gained."""

import functools
from typing import Any

import jax
import numpy as np

from sweep_kernels.compiler import extra

CPU: dict[str, Any] = {
    # A third faster on processors with AVX-512, which XLA otherwise leaves unused.
    "xla_cpu_prefer_vector_width": 512,
    # The lowest level that still vectorises runs as fast here, and compiles a third sooner.
    "xla_backend_optimization_level": 1,
    # Library fusions cannot be part of a native function.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
ROLLED = {extra.NAME: "xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer"}
"""A quarter off the compiler's time, at no cost to loops over lanes. But a short sum within each
lane is vectorised only once it is unrolled, and would be up to ten times slower."""


def compiled(lowered: Any, platform: str, unroll: bool = True) -> Any:
    """A lowered program, compiled with those of the platform's options that XLA accepts."""
    options = CPU | ({} if unroll else ROLLED) if platform == "cpu" else {}
    try:
        return lowered.compile(options)
    except Exception:
        known = {name: value for name, value in options.items() if _accepted(name, value)}
        if known == options:
            raise
    return lowered.compile(known)


@functools.cache
def _accepted(name: str, value: Any) -> bool:
    try:
        jax.jit(abs).lower(np.float32(0)).compile({name: value})
    except Exception:
        return False
    return True
