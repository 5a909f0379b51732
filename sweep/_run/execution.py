"""Run a job."""

import threading
from typing import Any

import xarray as xr

from sweep._run.basins import number_basins
from sweep._run.blocks import block_tiling
from sweep._run.local import Local
from sweep._run.memory import Memory
from sweep._run.progress import progress_bar
from sweep._run.threads import Crew
from sweep._spec.job import Job
from sweep._spec.settings import whole


def execute(
    job: Job,
    *,
    store: Any = None,
    device: str = "auto",
    tile: int | None = None,
    progress: bool | None = None,
    overwrite: bool = False,
    client: Any = None,
    stop: threading.Event | None = None,
) -> xr.Dataset:
    """Compute a prepared sweep. Setting `stop` makes it raise `Stopped`."""
    tile = None if tile is None else whole("tile", tile, 1, 2**62)
    if store is not None or client is not None:
        raise NotImplementedError("stores and clusters")
    with Crew(stop) as crew:
        pool = Local(job, device, tile, crew)
        memory = Memory(job, block_tiling(job, pool.tile))
        with progress_bar(progress, job.model.name, job.grid.size) as advance:
            pool.fill(memory, list(memory.tiling), advance)
        attrs = job.attrs() | {"device": pool.description, "format_version": 1, "complete": 1}
        return memory.dataset(number_basins(job, pool.plan, memory, crew), attrs)
