"""Run the workloads at growing sizes, in both precisions, on every device."""

import itertools
import time
from collections.abc import Iterator, Sequence

import xarray as xr

from sweep._bench.agreement import agreement
from sweep._bench.machine import gpus
from sweep._bench.report import Timing
from sweep._bench.workloads import WORKLOADS, Workload
from sweep._engine.cache import caching, compilations
from sweep._engine.plan import choose_plan
from sweep._spec.values import find_model
from sweep_kernels.errors import unknown

_DTYPES = ("float64", "float32")
_LONG_SECONDS = 4.0
"""After a run this long, its device tries no larger size. The next would take four times that."""


def time_workloads(names: Sequence[str], device: str | None, quick: bool) -> Iterator[Timing]:
    """Check the request at once, and return the timings as they are made."""
    for name in names:
        if name not in WORKLOADS:
            raise unknown("workload", name, WORKLOADS)
    devices = [device] if device else ["cpu", "gpu"] if gpus() else ["cpu"]
    for each in devices:
        choose_plan(each)
    return itertools.chain.from_iterable(
        time_sizes(name, devices, quick) for name in dict.fromkeys(names or WORKLOADS)
    )


def time_sizes(name: str, devices: Sequence[str], quick: bool) -> Iterator[Timing]:
    """The timings of one workload, each checked against the CPU's answers and float64's."""
    workload = WORKLOADS[name]
    # An ODE takes so long to compile that a quick look has time for only one precision.
    dtypes = _DTYPES[:1] if quick and find_model(workload.model).kind == "ode" else _DTYPES
    going = list(itertools.product(dtypes, devices))
    for side in workload.sides[: 2 if quick else None]:
        results: dict[tuple[str, str], xr.Dataset] = {}
        for dtype, device in list(going):
            compiling, running, result = _time(workload, side, dtype, device)
            against_cpu, against_float64 = (
                agreement(results[key], result, workload.output) if key in results else None
                for key in ((dtype, "cpu"), ("float64", device))
            )
            results[dtype, device] = result
            if running > _LONG_SECONDS:
                going.remove((dtype, device))
            yield Timing(
                name, side**2, dtype, device, compiling, running, against_cpu, against_float64
            )


@caching(enabled=False)
def _time(
    workload: Workload, side: int, dtype: str, device: str
) -> tuple[float, float, xr.Dataset]:
    """What compiling added to the first run, the best of up to three later runs, and the result."""

    def once() -> tuple[float, xr.Dataset]:
        started = time.perf_counter()
        result = workload.run(side, dtype=dtype, device=device)
        return time.perf_counter() - started, result

    with compilations() as compiled:
        first, result = once()
    runs = [] if compiled else [first]
    while len(runs) < 3 and sum(runs) < 1:
        runs.append(once()[0])
    return max(first - min(runs), sum(compiled)) if compiled else 0.0, min(runs), result
