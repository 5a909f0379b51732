"""What basinsweep costs beyond the stepping: stores, threads, start-up and compilation."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import SLACK, Figure, flat_cells, flat_run, race
from peers import simd_loop
from sweeps import SWEEPS, timed
from worker import Worker

import sweep
from sweep._bench.workloads import TWO_PATCH, WORKLOADS, plane_of_starts
from sweep._engine.cache import compilations
from sweep_kernels.status import Status

PERIOD, BASINS = WORKLOADS["period"], WORKLOADS["basins"]


def chaotic_basins(repeats, side=512):
    """Chaotic basins (r = 0.87, d = 0.01), against extinction times on the same grid."""
    workload = SWEEPS["chaotic-basins"]
    contenders = {
        "basin": lambda: flat_run(workload, side, "status"),
        "extinction_time": lambda: flat_run(workload, side, "status", outputs=["extinction_time"]),
    }
    seconds, found = race(contenders, repeats)
    extinct = [status == Status.EXTINCT for status in found.values()]
    return [_cost(seconds, 2, np.mean(extinct[0] == extinct[1]))]


def store(repeats, side=512):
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
    """The period diagram on two cores against one, and the C loop likewise (Linux)."""
    two, best, same = _two_cores(sorted(os.sched_getaffinity(0))), {}, True
    with Worker(cores=two[:1]) as one, Worker(cores=two) as both:
        for worker in (one, both):
            worker(timed, "period", 16), worker(c_loop, 16)
        for _ in range(repeats):
            runs = [worker(timed, "period", side) for worker in (one, both)]
            same &= np.array_equal(runs[0].status, runs[1].status)
            taken = [run.seconds for run in runs] + [w(c_loop, side // 2) for w in (one, both)]
            for name, seconds in zip(("one", "two", "C one", "C two"), taken, strict=True):
                best[name] = min(seconds, best.get(name, seconds))
    least = min(1.9, best["C one"] / best["C two"])
    return [
        Figure("speed over one core", best["one"] / best["two"], best, least, None, float(same))
    ]


def c_loop(side):
    cells, began = flat_cells(SWEEPS["stepping"], side), time.perf_counter()
    simd_loop.ends(cells, SWEEPS["stepping"].settings["t_max"])
    return time.perf_counter() - began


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


def zoom(repeats, side=512):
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
