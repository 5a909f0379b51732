"""Counts the trips of loops of unknown length, by running the GPU plan on the CPU.

The call is a scale model of a large one, with as many batches and fewer lanes in each. It makes
about as many trips, and each covers fewer cells in proportion.
"""

import collections
from dataclasses import replace
from unittest.mock import patch

import jax
from jax import lax

from gpu.listing import label
from sweep._engine.devices import cpu_device
from sweep._engine.plan import GpuPlan
from sweep._outputs.tile import compute_tile
from sweep_kernels.compiler.loops import LONG, Loop
from sweep_kernels.tile import queue


def count_trips(job, tuning):
    """Counts for a map's job, as one call of a model of `tuning`.

    `trips` leaves out the test that ends each loop, and `waits` does not. `steps` are those that
    cells needed. The second result has the lane-steps of each loop, with spare lanes and steps.
    """
    counts, made, inside = collections.Counter(), collections.Counter(), []
    real_while, real_steps, real_scan, real_batches = (
        Loop._while,
        Loop.steps,
        lax.scan,
        queue._batches,
    )

    def tell(note, *values):
        jax.debug.callback(note, *values, ordered=True)

    def while_(self, more, trip, carry):
        def counted(k, carry):
            tell(lambda: counts.update(trips=1, waits=1))
            return trip(k, carry)

        tell(lambda: counts.update(waits=1))
        return real_while(self, more, counted, carry)

    def steps(self, count, step, carry, stride=LONG, going=None):
        tell(lambda n: counts.update(steps=max(int(n), 0) * counts["lanes"]), count)
        inside.append(label(step))
        return real_steps(self, count, step, carry, stride, going)

    def scan(body, carry, *rest, **form):
        if inside:
            done = {inside.pop(): len(carry[0]) * form["length"]}
            tell(lambda: made.update(done))
        return real_scan(body, carry, *rest, **form)

    def batches(loop, cells, visit, carry):
        def counted(batch, carry):
            tell(lambda n: counts.__setitem__("lanes", int(n)), batch.count)
            return visit(batch, carry)

        return real_batches(loop, cells, counted, carry)

    plan, scale = GpuPlan([cpu_device()]), tuning.capacity // job.grid.size
    sizes = {name: getattr(tuning, name) // scale for name in ("capacity", "width", "tail")}
    plan.tuning = lambda *_: replace(tuning, **sizes)
    with (
        patch.multiple(Loop, _while=while_, steps=steps),
        patch.object(queue, "_batches", batches),
        patch.object(lax, "scan", scan),
    ):
        compute_tile(job, (slice(None),) * len(job.grid.shape), plan)
        jax.effects_barrier()
    counts["steps"] *= scale
    return counts, {name: scale * steps for name, steps in made.items()}
