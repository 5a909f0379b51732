"""Where and how widely the kernels run."""

import contextlib
import os
from collections.abc import Callable, Iterator
from threading import Event

import numpy as np

from sweep._engine.cpu import CpuLanes
from sweep._engine.lanes import Lanes
from sweep._engine.lanes import Stopped as Stopped
from sweep._spec.job import Job
from sweep_kernels.errors import unknown

NewLanes = Callable[[int], Lanes]


class Plan:
    """The CPU plan."""

    def __init__(self) -> None:
        self.workers = _cores()
        self.description = f"cpu ({self.workers} thread{'s' * (self.workers > 1)})"

    def tile(self, job: Job) -> int:
        """The default number of cells in a unit of work."""
        return 2**16 if job.model.kind == "map" else 2**12

    def advice(self, job: Job) -> list[str]:
        return []

    @contextlib.contextmanager
    def lanes(self, stop: Event | None) -> Iterator[NewLanes]:
        """Hold a device, and make sets of lanes on it."""
        yield lambda count: CpuLanes({}, np.arange(count), stop)


def choose_plan(device: str = "auto") -> Plan:
    if device not in ("auto", "cpu", "gpu"):
        raise unknown("device", device, ("auto", "cpu", "gpu"))
    return Plan()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
