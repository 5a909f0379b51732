"""Where and how widely the kernels run."""

import contextlib
import queue
from collections.abc import Callable, Iterator, Sequence
from threading import Event
from typing import Any

import numpy as np

from sweep._engine.cpu import CpuLanes
from sweep._engine.devices import choose_gpus, cores, on_cpu
from sweep._engine.gpu import NARROWEST, Card, DeviceLanes
from sweep._engine.lanes import Lanes
from sweep._engine.lanes import Stopped as Stopped
from sweep._spec.job import Job

NewLanes = Callable[[int], Lanes]

_THREADS_PER_GPU = 3
_WIDEST = 2**20
# NVIDIA's compute capabilities whose float64 runs at half the rate of float32, not 1/32 or less.
_FAST_DOUBLES = "6.0", "7.0", "8.0", "9.0", "10.0"


class Plan:
    """The CPU plan. `workers` threads should each compute a tile at a time."""

    def __init__(self) -> None:
        self.workers = cores()
        self.description = f"cpu ({self.workers} thread{'s' * (self.workers > 1)})"

    def tile(self, job: Job) -> int:
        """The default number of cells in a unit of work."""
        if job.model.kind == "ode":
            return 2**12
        return 2**17 if len(job.model.states) <= 2 else 2**16

    def advice(self, job: Job) -> list[str]:
        return []

    @contextlib.contextmanager
    def lanes(self, job: Job, stop: Event | None) -> Iterator[NewLanes]:
        """Hold a device, and make sets of lanes on it."""
        with on_cpu():
            yield lambda count: CpuLanes({}, np.arange(count), stop)


class GpuPlan(Plan):
    """A few threads share each device: one computes while others transfer, pack and write."""

    def __init__(self, devices: Sequence[Any], widest: int = _WIDEST) -> None:
        self._cards = [Card(device, widest) for device in devices]
        self._free: queue.SimpleQueue[Card] = queue.SimpleQueue()
        for card in self._cards * _THREADS_PER_GPU:
            self._free.put(card)
        self.workers = self._free.qsize()
        self.description = f"{devices[0].platform} ({len(devices)} x {devices[0].device_kind})"

    def tile(self, job: Job) -> int:
        return min(self._width(job, card) for card in self._cards)

    def advice(self, job: Job) -> list[str]:
        device = self._cards[0].device
        capability = getattr(device, "compute_capability", None)
        if job.settings.dtype != "float64" or capability in (None, *_FAST_DOUBLES):
            return []
        return [
            f"The {device.device_kind} has few float64 units, so dtype float32 would be much "
            "faster. It leaves more cells undecided near bifurcations."
        ]

    @contextlib.contextmanager
    def lanes(self, job: Job, stop: Event | None) -> Iterator[NewLanes]:
        card = self._free.get()
        try:
            card.width = self._width(job, card)
            yield lambda count: DeviceLanes({}, np.arange(count), stop, card)
        finally:
            self._free.put(card)

    def _width(self, job: Job, card: Card) -> int:
        """The power of two that leaves room for every thread's Jacobians, stages and copies."""
        memory = (card.device.memory_stats() or {}).get("bytes_limit", 2**33)
        states = len(job.model.states)
        numbers = 24 * states * (states + 3) + 4 * len(job.model.parameters) + 64
        lanes = memory // (2 * _THREADS_PER_GPU * numbers * np.dtype(job.settings.dtype).itemsize)
        return max(NARROWEST, min(card.width, 1 << max(lanes, 1).bit_length() - 1))


def choose_plan(device: str = "auto") -> Plan:
    """The plan for "cpu", for "gpu" (all that are visible), or for the GPUs if there are any."""
    gpus = choose_gpus(device)
    return GpuPlan(gpus) if gpus else Plan()
