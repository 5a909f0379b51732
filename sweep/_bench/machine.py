"""The hardware and the versions that a timing belongs to."""

import importlib.metadata
import platform
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sweep._engine import devices
from sweep._spec.version import VERSION


def describe_machine(packages: Iterable[str] = ()) -> dict[str, Any]:
    """Facts for a report. The versions of `packages` are added where they are installed."""
    versions = {"python": platform.python_version(), "basinsweep": VERSION}
    for package in ("jax", "jaxlib", "numpy", *packages):
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "cpu": _processor(),
        "cores": devices.cores(),
        "memory_gb": round(psutil.virtual_memory().total / 1e9, 1),
        "gpus": gpus(),
        "system": f"{platform.system()} {platform.machine()}",
        "versions": versions,
    }


def gpus() -> list[str]:
    return [device.device_kind for device in devices.gpus()]


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
