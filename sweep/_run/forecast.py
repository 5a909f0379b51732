"""What a run would take, judged from a small sample of its cells."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep._outputs.tile import compute_tile
from sweep._run.blocks import tile_tiling
from sweep._run.local import Local
from sweep._run.room import cell_bytes, check_disk, check_memory, in_units
from sweep._run.threads import Crew
from sweep._spec.job import Job
from sweep._store.files import locate, reaching
from sweep._store.session import Session, block_arrays
from sweep._store.tiling import Index
from sweep._store.writing import encode_block
from sweep_kernels.errors import InputError

_SAMPLE_SECONDS = 2.0
_LEAST_SAMPLES = 4
_MOST_SAMPLES = 32
_SAMPLES_PER_TILE = 4


@dataclass(frozen=True)
class Estimate:
    """`seconds` leaves out compiling and numbering attractors. `problem` would stop the run."""

    shape: dict[str, int]
    tiles: int
    raw_bytes: int
    stored_bytes: float
    seconds: float
    sampled: int
    device: str
    problem: str

    def __str__(self) -> str:
        axes = " x ".join(f"{size} {dim}" for dim, size in self.shape.items())
        lines = [
            f"cells  {math.prod(self.shape.values()):,} ({axes or 'no axes'})",
            f"tiles  {self.tiles:,}",
            f"size   {in_units(self.raw_bytes)} in memory, about {in_units(self.stored_bytes)} "
            "in a store",
            f"time   about {_duration(self.seconds)} on {self.device}, estimated from "
            f"{self.sampled:,} cells",
        ]
        return "\n".join([*lines, self.problem]).strip()


def estimate(
    job: Job,
    *,
    store: Any = None,
    device: str = "auto",
    tile: int | None = None,
    overwrite: bool = False,
) -> Estimate:
    """Time small boxes of cells at random places. Nothing is written."""
    files = None if store is None else locate(store)
    with Crew() as crew:
        pool = Local(job, device, tile, crew)
        pool.rehearse()
        cells, seconds, size = crew.call(lambda: _sample(pool))
    problem = ""
    try:
        if files is None:
            check_memory(job)
        else:
            Session(job, files, overwrite)
            with reaching(files):
                check_disk(job, files)
    except InputError as error:
        problem = f"The run would be refused. {error}"
    scale = job.grid.size / cells
    return Estimate(
        shape=dict(job.grid.sizes),
        tiles=math.prod(tile_tiling(job, pool.tile).counts),
        raw_bytes=job.grid.size * cell_bytes(job),
        stored_bytes=size * scale,
        seconds=seconds * scale,
        sampled=min(cells, job.grid.size),
        device=pool.description,
        problem=problem,
    )


def _sample(pool: Local) -> tuple[int, float, int]:
    """The cells computed, the seconds that all threads together took, and the bytes to store."""
    job, workers = pool.job, pool.plan.workers
    most = min(pool.tile // _SAMPLES_PER_TILE, math.ceil(job.grid.size / _LEAST_SAMPLES))
    boxes = tile_tiling(job, most)
    arrays, random = block_arrays(job, boxes), np.random.default_rng(0)
    deadline = time.perf_counter() + _SAMPLE_SECONDS

    def measure(box: Index) -> tuple[int, float, int]:
        began = time.perf_counter()
        tile = compute_tile(job, boxes.region(box), pool.plan, pool.crew.halt)
        seconds = (time.perf_counter() - began) / workers
        size = sum(map(len, encode_block(arrays, box, tile).values()))
        return boxes.cells(box), seconds, size

    chosen = (
        tuple(int(random.integers(count)) for count in boxes.counts)
        for taken in range(min(_MOST_SAMPLES, math.prod(boxes.counts)))
        if taken < _LEAST_SAMPLES or time.perf_counter() < deadline
    )
    cells, seconds, sizes = zip(*pool.crew.map(measure, chosen, workers), strict=True)
    return sum(cells), sum(seconds), sum(sizes)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{max(seconds, 0.1):.1f} seconds"
