"""Compiling dominates the tests' time, so all their processes share one compilation cache."""

import os
import shutil
import signal
import tempfile


def pytest_configure(config):
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = tempfile.mkdtemp(prefix="basinsweep-tests-")
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # A shell's background jobs ignore Ctrl-C, and the tests' own processes would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Two CPU devices, on which the GPU plan is tested.
    os.environ.setdefault("JAX_NUM_CPU_DEVICES", "2")


def pytest_itemcollected(item):
    if (marker := item.get_closest_marker("slow_but")) and marker.args[0] not in item.name:
        item.add_marker("slow")
