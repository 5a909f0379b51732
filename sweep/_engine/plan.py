"""Where and how widely the kernels run."""

import contextlib
import os
import queue
import shutil
import subprocess
import warnings
from collections.abc import Callable, Iterator, Sequence
from threading import Event
from typing import Any

import jax
import numpy as np

from sweep._engine.cpu import CpuLanes
from sweep._engine.gpu import NARROWEST, Card, DeviceLanes
from sweep._engine.lanes import Lanes
from sweep._engine.lanes import Stopped as Stopped
from sweep._spec.job import Job
from sweep_kernels.errors import InputError, unknown

NewLanes = Callable[[int], Lanes]

DEVICES = "auto", "cpu", "gpu"
INSTALL = 'pip install ".[cuda]" in the basinsweep folder, or pip install "jax[cuda13]"'

_THREADS_PER_GPU = 3
_WIDEST = 2**20
# NVIDIA's compute capabilities whose float64 runs at half the rate of float32, not 1/32 or less.
_FAST_DOUBLES = "6.0", "7.0", "8.0", "9.0", "10.0"


class Plan:
    """The CPU plan. `workers` threads should each compute a tile at a time."""

    def __init__(self) -> None:
        self.workers = _cores()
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
    if device not in DEVICES:
        raise unknown("device", device, DEVICES)
    if device == "cpu":
        return Plan()
    if gpus := _gpus():
        return GpuPlan(gpus)
    if device == "gpu":
        raise InputError(f"JAX finds no CUDA GPU. Use the device cpu, or install CUDA: {INSTALL}.")
    if _gpu_is_idle():
        warnings.warn(
            f"Using the CPU: there is an NVIDIA GPU, but JAX lacks CUDA. Run {INSTALL}.",
            stacklevel=2,
        )
    return Plan()


def _gpus() -> Sequence[Any]:
    try:
        return jax.local_devices(backend="gpu")
    except RuntimeError:
        return []


def _gpu_is_idle() -> bool:
    """Whether there is an NVIDIA GPU that the user has not hidden on purpose."""
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if hidden or os.environ.get("JAX_PLATFORMS") == "cpu" or not shutil.which("nvidia-smi"):
        return False
    try:
        return (
            b"GPU 0" in subprocess.run(["nvidia-smi", "-L"], capture_output=True, timeout=5).stdout
        )
    except (OSError, subprocess.TimeoutExpired):
        return False


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
