"""Builds and calls simd_loop.c. It needs GCC and the GNU C library, for the vector exp."""

import ctypes
import functools
import os
import platform
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_BLOCK = 256


@functools.cache
def _kernel():
    compiler, source = os.environ.get("CC", "gcc"), Path(__file__).with_suffix(".c")
    flags = ["-O3", "-march=native", "-ffast-math", "-fopenmp", "-fPIC"]
    if platform.machine() == "x86_64":
        flags.append("-mprefer-vector-width=512")
    with tempfile.TemporaryDirectory() as folder:
        # Linked without -ffast-math, which would make this whole process flush denormals.
        for arguments in (
            [*flags, "-c", source, "-o", "loop.o"],
            ["-shared", "-fopenmp", "loop.o", "-o", "loop.so", "-lmvec", "-lm"],
        ):
            subprocess.run([compiler, *arguments], cwd=folder, check=True)
        iterate = ctypes.CDLL(f"{folder}/loop.so").iterate
    scalars = [ctypes.c_long, ctypes.c_int, ctypes.c_double, ctypes.c_double]
    iterate.argtypes = scalars + [np.ctypeslib.ndpointer(np.float64, flags="C")] * 3
    return iterate


def ends(cells, t_max):
    """x and y at t_max, and the extinction times, at one parameter point."""
    count = cells["x0"].size
    x, y = (np.pad(cells[name], (0, -count % _BLOCK), "edge") for name in ("x0", "y0"))
    alive = np.zeros_like(x)
    _kernel()(x.size, t_max, cells["r"][0], cells["d"][0], x, y, alive)
    return x[:count], y[:count], np.where(alive < t_max, alive, np.inf)[:count]
