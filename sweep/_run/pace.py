"""How long some cells would take to reach `t_max`, found in seconds however far off that is."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Iterator
from threading import Event, Thread

from sweep._engine.cache import compilations
from sweep._engine.halt import Halt, Stopped
from sweep._engine.plan import Plan
from sweep._engine.threads import POLL_SECONDS
from sweep._outputs.tile import Tile, compute_tile
from sweep._spec.grid import Region
from sweep._spec.job import Job

_SHORTEST = {"map": 1024, "ode": 64}
"""A `t_max` that any model reaches quickly, and by which most transients are over."""
_GROWTH = 4
_WORTHWHILE_SECONDS = 1.0
"""A longer run is not begun if it is expected to take more than this."""
_MOST_SECONDS = 2.5
"""It is given up after this."""


@contextlib.contextmanager
def _deadline(halt: Event, seconds: float) -> Iterator[Halt]:
    """Is set after some seconds, or once `halt` is."""
    over, end = Halt(), time.perf_counter() + seconds

    def watch() -> None:
        while not over.wait(POLL_SECONDS):
            if halt.is_set() or time.perf_counter() > end:
                over.set()

    Thread(target=watch, name="sweep", daemon=True).start()
    try:
        yield over
    finally:
        over.set()


def time_region(job: Job, region: Region, plan: Plan, halt: Event) -> tuple[Tile, float, float]:
    """A region's tile, the seconds that it would take, and the time to which it was followed.

    It is run to ever later times while that is quick. The rest is extrapolated from the last two
    runs, whose difference is the cost of the cells that have not settled.
    """
    first, *later = _horizons(job)
    tile, seconds = _timed(job, first, region, plan, halt, math.inf)
    reached, rate = first, seconds / first
    for horizon in later:
        if reached > first and seconds + rate * (horizon - reached) > _WORTHWHILE_SECONDS:
            break
        try:
            tile, longer = _timed(job, horizon, region, plan, halt, _MOST_SECONDS)
        except Stopped:
            if halt.is_set():
                raise
            rate = max(rate, (_MOST_SECONDS - seconds) / (horizon - reached))
            break
        reached, seconds, rate = horizon, longer, max(longer - seconds, 0) / (horizon - reached)
    return tile, seconds + rate * (job.settings.t_max - reached), reached


def _horizons(job: Job) -> list[float]:
    """Growing times that end in `t_max`. Each leaves a map's `orbit` its length."""
    is_map, horizons = job.model.kind == "map", [job.settings.t_max]
    shortest = max(_SHORTEST[job.model.kind], job.settings.keep * is_map)
    while (shorter := horizons[0] / _GROWTH) >= shortest:
        horizons.insert(0, int(shorter) if is_map else shorter)
    return horizons


def _timed(
    job: Job, t_max: float, region: Region, plan: Plan, halt: Event, most_seconds: float
) -> tuple[Tile, float]:
    """A run during which anything was compiled is repeated."""
    job = dataclasses.replace(job, settings=dataclasses.replace(job.settings, t_max=t_max))
    while True:
        began = time.perf_counter()
        with compilations() as compiled, _deadline(halt, most_seconds) as over:
            try:
                tile = compute_tile(job, region, plan, over)
            except Stopped:
                if halt.is_set() or not compiled:
                    raise
        if not compiled:
            return tile, time.perf_counter() - began
