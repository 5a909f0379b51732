"""Opens the engine for a job, in the calling thread."""

import contextlib
from collections.abc import Iterator
from threading import Event

import numpy as np

from sweep._engine.dynamics import Dynamics
from sweep._engine.flows import Flows
from sweep._engine.maps import Maps
from sweep._engine.plan import Plan
from sweep._spec.job import Job
from sweep_kernels.model.system import precision
from sweep_kernels.model.tracing import trace


@contextlib.contextmanager
def open_dynamics(job: Job, plan: Plan, stop: Event | None = None) -> Iterator[Dynamics]:
    """The job's model on one of the plan's devices. NaN and overflow are data here."""
    settings = job.settings
    system = trace(job.model, settings.dtype)
    kind = Maps if job.model.kind == "map" else Flows
    with precision(settings.dtype), np.errstate(all="ignore"), plan.lanes(job, stop) as new_lanes:
        yield kind(system, settings, 1 + len(job.model.species), new_lanes)
