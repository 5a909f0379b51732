"""Refuse a run that cannot fit, before it starts."""

import math
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from sweep._spec.job import Job, Variable
from sweep._store.files import Files
from sweep_kernels.errors import InputError

_MOST_CELL_BYTES = 2**30
_MOST_STORE_BYTES = 10**14
_LABEL_COMPRESSION = 16
_STATE_COMPRESSION = 2


def in_units(size: float) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    power = min(int(math.log10(max(size * 1.001, 1)) // 3), len(units) - 1)
    return f"{size / 1000**power:.3g} {units[power]}"


def check_memory(job: Job) -> None:
    needed, free = job.grid.size * job.cell_bytes, _free_memory()
    if needed > free:
        raise InputError(
            f"The results of {job.grid.size:,} cells need {in_units(needed)} of memory, and "
            f"{in_units(free)} is free. Write them to a store, or use fewer cells or outputs."
        )


def check_disk(job: Job, files: Files) -> None:
    """Refuse what would not fit even if it compressed well, and warn of what may not fit."""
    cells = job.grid.size
    if job.cell_bytes > _MOST_CELL_BYTES:
        raise InputError(f"Each cell needs {in_units(job.cell_bytes)}. Use a smaller keep.")
    raw, free = cells * job.cell_bytes, min(files.free_bytes(), _MOST_STORE_BYTES)
    if raw > free:
        free += sum(files.sizes().values())
    least = cells * sum(variable.cell_bytes / _compression(variable) for variable in job.variables)
    sizes = (
        f"The results of {cells:,} cells take {in_units(raw)}, or about {in_units(least)} if they "
        f"compress well, and the disk of {files.name} has room for {in_units(free)}."
    )
    if least > free:
        raise InputError(f"{sizes} Free some space, or use fewer cells or outputs.")
    if raw > free:
        warnings.warn(f"{sizes} If it fills up, the run can be continued.", stacklevel=2)


def _compression(variable: Variable) -> int:
    few_values = np.dtype(variable.dtype).kind != "f" or variable.name.startswith("extinction")
    return _LABEL_COMPRESSION if few_values else _STATE_COMPRESSION


def _free_memory() -> int:
    """What the machine has free, within the limits of a container or a batch job."""
    limits = [psutil.virtual_memory().available]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip())
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path(f"/sys/fs/cgroup{level}/memory.max").read_text()))
    return min(limits)
