"""What basinsweep costs beyond the stepping: stores, threads, start-up and compilation."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import SLACK, Figure, flat_run, race

import sweep
from sweep._bench.timing import compilations
from sweep._bench.workloads import TWO_PATCH, WORKLOADS, plane_of_starts
from sweep_kernels.status import Status

PERIOD, BASINS = WORKLOADS["period"], WORKLOADS["basins"]

_ON_SOME_CORES = """
import hashlib, json, os, sys
cores, side = json.loads(sys.argv[1])
os.sched_setaffinity(0, cores)
from measure import flat_run, race
from sweep._bench.workloads import WORKLOADS
seconds, found = race({"sweep": lambda: flat_run(WORKLOADS["period"], side)}, 1)
print(json.dumps([seconds["sweep"], hashlib.sha256(found["sweep"]).hexdigest()]))
"""


def chaotic_basins(repeats, side=1024):
    """Chaotic basins (r = 0.87, d = 0.01), against extinction times on the same grid."""
    workload = replace(BASINS, values=plane_of_starts(0.87, 0.01))
    contenders = {
        "basin": lambda: flat_run(workload, side, "status"),
        "extinction_time": lambda: flat_run(workload, side, "status", outputs=["extinction_time"]),
    }
    seconds, found = race(contenders, repeats)
    extinct = [status == Status.EXTINCT for status in found.values()]
    return [_cost(seconds, 2, np.mean(extinct[0] == extinct[1]))]


def store(repeats, side=1024):
    """The period diagram written to a store, against the same in memory."""
    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{n}.zarr") for n in range(repeats + 1))
        contenders = {
            "store": lambda: PERIOD.run(side, device="cpu", store=next(paths)),
            "memory": lambda: PERIOD.run(side, device="cpu"),
        }
        seconds, found = race(contenders, repeats)
        agreement = np.mean(found["store"]["period"].values == found["memory"]["period"].values)
    return [_cost(seconds, 1.1 * (1 + SLACK), agreement)]


def cores(repeats, side=1024):
    """The period diagram on two cores against one, in processes that take turns (Linux)."""
    allowed = sorted(os.sched_getaffinity(0))
    seconds, digests = {}, {}
    for name, chosen in [("one core", allowed[:1]), ("two cores", _two_cores(allowed))] * repeats:
        command = [sys.executable, "-c", _ON_SOME_CORES, json.dumps([chosen, side])]
        printed = subprocess.check_output(command, cwd=Path(__file__).parent)
        taken, digests[name] = json.loads(printed)
        seconds[name] = min(taken, seconds.get(name, taken))
    ratio, same = seconds["one core"] / seconds["two cores"], len(set(digests.values())) == 1
    return [Figure("speed over one core", ratio, seconds, 1.8 * (1 - SLACK), agreement=float(same))]


def command(repeats, side=256):
    """A whole `sweep run` with its compilation cached, against importing JAX, xarray and Zarr."""
    with tempfile.TemporaryDirectory() as folder:
        paths = (Path(folder, f"{n}.zarr") for n in range(repeats + 1))
        line = (
            f"-m sweep run {TWO_PATCH} r=0.3:1:{side} d=0:0.5:{side} x0=random:0:1 y0=random:0:1 "
            "--t-max 2000 --outputs period --max-period 8 --device cpu -o"
        )
        contenders = {
            "sweep run": lambda: _python(*line.split(), next(paths)),
            "imports": lambda: _python("-c", "import jax, xarray, zarr"),
        }
        seconds, _ = race(contenders, repeats)
        stored = sweep.open(Path(folder, f"{repeats}.zarr"))["period"].values.ravel()
    return [_cost(seconds, 3 * (1 + SLACK), np.mean(stored == flat_run(PERIOD, side)))]


def zoom(repeats, side=1024):
    """Ten levels of zoom into fractal basins (r = 0.887, d = 0.23) compile nothing new."""
    started = time.perf_counter()
    result = replace(BASINS, values=plane_of_starts(0.887, 0.23)).run(side, device="cpu")
    first = time.perf_counter()
    with compilations() as compiled:
        sweep.zoom_sequence(result, levels=10, factor=10, device="cpu", progress=False)
    seconds = {"first sweep": first - started, "ten levels": time.perf_counter() - first}
    return [Figure("compilations after the first sweep", len(compiled), seconds, at_most=0)]


def _cost(seconds, at_most, agreement):
    (name, cost), (other, base) = seconds.items()
    what = f"time of {name} over {other}"
    return Figure(what, cost / base, seconds, at_most=at_most, agreement=float(agreement))


def _two_cores(allowed):
    """Two processors that are not hardware threads of one core."""

    def siblings(cpu):
        return Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list").read_text()

    return list({siblings(cpu): cpu for cpu in allowed}.values())[:2]


def _python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
