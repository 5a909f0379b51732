"""Compute blocks on the workers of a Dask cluster."""

import itertools
import math
import queue
import secrets
import time
from collections.abc import Callable, Sequence
from typing import Any

from sweep._engine.plan import choose_plan
from sweep._engine.threads import POLL_SECONDS, Crew
from sweep._run import worker
from sweep._run.blocks import in_cells, read_tile
from sweep._run.shipping import shipped
from sweep._run.target import Target
from sweep._spec.job import Job
from sweep._spec.version import VERSION
from sweep._store.files import Files
from sweep._store.tiling import Index
from sweep._store.writing import Writer
from sweep_kernels.errors import InputError

_TASKS_PER_THREAD = 3
_LEAST_BLOCKS_PER_THREAD = 8
_RECOUNT_SECONDS = 2.0


class Cluster:
    """A task is one block. `plan` is the client's own, which only numbers the attractors."""

    def __init__(self, client: Any, job: Job, device: str, tile: int | None, crew: Crew) -> None:
        if not (hasattr(client, "nthreads") and getattr(client, "status", None) == "running"):
            raise InputError(f"client must be a running dask.distributed.Client, not {client!r}.")
        tile = read_tile(tile)
        self.job, self.crew, self._client = job, crew, client
        self.plan = choose_plan("cpu")
        self._name, self._numbers = secrets.token_hex(8), itertools.count()
        self._context = (self._submit(worker.hold, shipped(job)), device, VERSION)
        device, self.advice, default = self._call(worker.describe)
        self.description = f"{'cpu' if device.startswith('cpu') else device} (Dask workers)"
        share = math.ceil(
            job.grid.size * job.samples_per_cell / (_LEAST_BLOCKS_PER_THREAD * self._threads())
        )
        self.tile: int = in_cells(job, tile or min(default, max(share, default // 16)))

    def rehearse(self, files: Files) -> None:
        self._call(worker.rehearse, files)

    def fill(self, target: Target, blocks: Sequence[Index], advance: Callable[[int], None]) -> None:
        """Keep a few tasks in flight for each thread, however the cluster grows or shrinks."""
        remote = self._submit(worker.hold, target if isinstance(target, Writer) else target.tiling)
        waiting, left = iter(blocks), len(blocks)
        flying: dict[str, Any] = {}
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        most, counted = 0, -math.inf
        try:
            while left:
                self.crew.check()
                if time.monotonic() - counted > _RECOUNT_SECONDS:
                    most, counted = _TASKS_PER_THREAD * self._threads(), time.monotonic()
                for block in itertools.islice(waiting, max(most - len(flying), 0)):
                    arguments = (*self._context, block, self.tile, remote)
                    future = self._submit(worker.compute_block, *arguments)
                    flying[future.key] = future
                    future.add_done_callback(lambda done: landed.put(done.key))
                try:
                    future = flying.pop(landed.get(timeout=POLL_SECONDS))
                except queue.Empty:
                    continue
                block, tile = self._result(future)
                if tile is not None:
                    target.put(block, tile)
                advance(target.tiling.cells(block))
                left -= 1
        finally:
            for future in flying.values():
                future.release()

    def _threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        key = f"{function.__name__}-{self._name}{next(self._numbers):08d}"
        return self._client.submit(function, *arguments, key=key)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._result(self._submit(function, *self._context, *arguments))

    def _result(self, future: Any) -> Any:
        from distributed import CancelledError, KilledWorker

        try:
            return self.crew.call(future.result) if not future.done() else future.result()
        except KilledWorker as error:
            raise OSError("workers keep dying on one tile, perhaps for lack of memory") from error
        except CancelledError as error:
            raise OSError("the Dask cluster has gone away") from error
