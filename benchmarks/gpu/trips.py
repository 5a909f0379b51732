"""Counts the trips of loops of unknown length, by running the GPU plan on the CPU.

A call holds the same number of batches whatever its size, so a small call makes about as many
trips as a large one, and each covers fewer cells in proportion.
"""

import collections
from unittest.mock import patch

import jax

from sweep._engine.devices import cpu_device
from sweep._engine.plan import GpuPlan
from sweep._outputs.tile import compute_tile
from sweep_kernels.compiler.loops import LONG, Loop
from sweep_kernels.tile import queue


def count_trips(job):
    """The trips in one call for a whole map's job, and its steps per cell, without any padding."""
    counts = collections.Counter()
    real_while, real_steps, real_batches = Loop._while, Loop.steps, queue._batches

    def tell(note, *values):
        jax.debug.callback(note, *values, ordered=True)

    def while_(self, more, trip, carry):
        def counted(k, carry):
            tell(lambda: counts.update(trips=1))
            return trip(k, carry)

        # The test that ends a loop is waited for too.
        tell(lambda: counts.update(trips=1))
        return real_while(self, more, counted, carry)

    def steps(self, count, step, carry, stride=LONG, going=None):
        tell(lambda n: counts.update(steps=max(int(n), 0) * counts["lanes"]), count)
        return real_steps(self, count, step, carry, stride, going)

    def batches(loop, cells, visit, carry):
        def counted(batch, carry):
            tell(lambda n: counts.__setitem__("lanes", int(n)), batch.count)
            return visit(batch, carry)

        return real_batches(loop, cells, counted, carry)

    with patch.multiple(Loop, _while=while_, steps=steps), patch.object(queue, "_batches", batches):
        compute_tile(job, (slice(None),) * len(job.grid.shape), GpuPlan([cpu_device()]))
        jax.effects_barrier()
    return counts["trips"], counts["steps"] / job.grid.size
