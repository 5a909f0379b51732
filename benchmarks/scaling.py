"""Show that memory does not grow with the grid, and that time grows no faster than it.

Each command runs in a process of its own, whose peak resident memory the system reports. The exit
code is 1 if a target is missed. It needs Linux or macOS.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MOST_GB = 1.5
MOST_TIME_RATIO = 11.0
MOST_MEMORY_RATIO = 1.2

SWEEPS = {
    "period": "r=0.3:1:{n} d=0:0.5:{n} x0=random:0:1 y0=random:0:1 --outputs period --max-period 8",
    "basins": "r=0.63 d=0.01 x0=0:1.5:{n} y0=0:1.5:{n} --outputs basin,extinction_time",
}
ANALYSES = ("basin_fractions", "basin_entropy", "uncertainty_exponent", "survival")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=8192, help="cells along each of two axes")
    parser.add_argument("--folder", type=Path, help="where the temporary stores go")
    parser.add_argument("--sweep", choices=SWEEPS, help="only this one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        names = [options.sweep] if options.sweep else SWEEPS
        met = [ok for name in names for ok in _scale(name, options.size, Path(folder))]
    return int(not all(met))


def _scale(name, side, folder):
    """Print one sweep's figures, and yield whether each meets its target."""

    def run(n):
        store = folder / f"{name}-{n}.zarr"
        arguments = f"ricker_allee_two_patch --t-max 2000 {SWEEPS[name].format(n=n)}".split()
        return store, *_measure("-m", "sweep", "run", *arguments, "--overwrite", "-o", store)

    tenth = round(side / math.sqrt(10))
    run(min(tenth, 256))  # fills the compilation cache, so that neither timed run compiles
    _, small_seconds, small_gb = run(tenth)
    yield _report(f"{name}: run {tenth} x {tenth}, {small_seconds:.1f} s, GB", small_gb, MOST_GB)
    store, seconds, gb = run(side)
    yield _report(f"{name}: run {side} x {side}, {seconds:.1f} s, GB", gb, MOST_GB)
    yield _report(f"{name}: time for 10 times the cells", seconds / small_seconds, MOST_TIME_RATIO)
    yield _report(f"{name}: memory for 10 times the cells", gb / small_gb, MOST_MEMORY_RATIO)

    readers = {
        "info": ("-m", "sweep", "info", store, "--verify"),
        "plot": ("-m", "sweep", "plot", store, "-o", folder / f"{name}.png"),
    }
    for analysis in ANALYSES if name == "basins" else ():
        readers[analysis] = ("-c", f"import sweep; sweep.{analysis}(sweep.open({str(store)!r}))")
    for label, arguments in readers.items():
        seconds, gb = _measure(*arguments)
        yield _report(f"{name}: {label}, {seconds:.1f} s, GB", gb, MOST_GB)


def _measure(*arguments):
    """The seconds and the peak gigabytes of one Python process."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * unit / 1e9


def _report(label, value, most):
    verdict = "ok" if value <= most else "MISSED"
    print(f"{label:52}{value:7.2f}   at most {most:<5g}{verdict}", flush=True)
    return value <= most


if __name__ == "__main__":
    sys.exit(main())
