"""The tasks that Dask workers run. Each may be run twice."""

import functools
import pickle
from typing import Any

from sweep._engine.plan import choose_plan
from sweep._outputs.tile import Tile, compute_tile
from sweep._run.blocks import joined, parts
from sweep._spec.job import Job
from sweep._spec.version import VERSION
from sweep._store.files import WORK, Files
from sweep._store.tiling import Index, Tiling, extent
from sweep._store.writing import Writer
from sweep_kernels.errors import InputError

_plan = functools.cache(choose_plan)


def describe(parcel: bytes, device: str, version: str) -> tuple[str, list[str], int]:
    """The worker's device, its advice and its default tile."""
    job, plan = _unpacked(parcel, version), _plan(device)
    return plan.description, plan.advice(job), plan.tile(job)


def rehearse(parcel: bytes, device: str, version: str, files: Files) -> None:
    """Compute one cell, and look for the store that is about to be replaced."""
    job = _unpacked(parcel, version)
    compute_tile(job, tuple(slice(0, 1) for _ in job.grid.shape), _plan(device))
    _check_shared(files)


def compute_block(
    parcel: bytes, device: str, version: str, block: Index, tile: int, target: Tiling | Writer
) -> tuple[Index, Tile | None]:
    """Write a block to a store or, given only the tiling, send it back."""
    job, plan = _unpacked(parcel, version), _plan(device)
    tiling = target if isinstance(target, Tiling) else target.tiling
    tiles = [
        (part, compute_tile(job, part.region, plan))
        for part in parts(job, tiling, [block], tile, 1)
    ]
    whole = joined(extent(tiling.region(block)), tiles)
    if isinstance(target, Tiling):
        return block, whole
    try:
        target.put(block, whole)
    except InputError:
        _check_shared(target.permit.files)
        raise
    return block, None


def hold(value: Any) -> Any:
    """A value that tasks share. Unlike scattered data, it outlives the worker that held it."""
    return value


@functools.lru_cache(maxsize=2)
def _unpacked(parcel: bytes, version: str) -> Job:
    if version != VERSION:
        raise InputError(
            f"A worker has basinsweep {VERSION}, and the client {version}. "
            "Install the same version on both."
        )
    return pickle.loads(parcel)


def _check_shared(files: Files) -> None:
    if not files.exists(WORK):
        raise InputError(
            f"A worker cannot see {files.address}. Put the store on a file system that all "
            "machines share, or give an s3:// URL."
        )
