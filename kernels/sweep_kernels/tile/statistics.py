"""Statistics once round a verified cycle, or else over the second half of the run."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import every
from sweep_kernels.orbits.dynamics import Dynamics
from sweep_kernels.orbits.moments import Moments, Statistics, quantities
from sweep_kernels.orbits.newton import within
from sweep_kernels.orbits.walks import Step, Walker
from sweep_kernels.tile.lanes import Cells, Fate
from sweep_kernels.tile.queue import apply
from sweep_kernels.tile.reruns import Rerun, rerun, walks_of


def statistics(dynamics: Dynamics, cells: Cells, fate: Fate) -> Statistics:
    """NaN for the cells that have diverged or failed."""
    run = rerun(dynamics, cells, fate)
    death = jnp.where(run.extinct, fate.times[0] / dynamics.system.tick(cells.p), 0)
    death = jnp.rint(death) if dynamics.system.diffusive else death
    cost = jnp.where(run.on_cycle, fate.duration, jnp.where(run.resumed, 1 + death, jnp.inf))
    kernel = functools.partial(_measure, dynamics)
    found = apply(dynamics.loop, run.chosen, kernel, run, cells.p, fate.duration, death, cost=cost)
    return jax.tree.map(lambda v: jnp.where(run.chosen, v, jnp.nan), found)


def _measure(
    dynamics: Dynamics, run: Rerun, p: Vector, duration: Array, death: Array
) -> Statistics:
    system, walks, p = dynamics.system, walks_of(dynamics), dynamics.system.prepared(p)
    since, end = _second_half(dynamics, run.x, p)
    since = jnp.where(run.resumed, since, jnp.maximum(since, death.astype(since.dtype)))
    span = jnp.where(run.on_cycle, duration.astype(end.dtype), end - since)
    since = jnp.where(run.on_cycle, 0, since)
    walker, span = _settle(dynamics, run, p, death, since, span)
    origin = quantities(system, walker.x, p)

    # The second run of a flow's chaotic transient may die where the first did not.
    def dies(x: Vector) -> Array:
        return system.rules(x, p)[0] & ~run.extinct & ~run.on_cycle

    def note(notes: tuple[Moments, Array], step: Step) -> tuple[Moments, Array]:
        moments, dead = notes
        dead = jnp.where(dies(step.x), 1, dead)
        return select(dead > 0, moments, moments.visit(system, p, origin, step)), dead

    begin = Moments.begin(origin), dies(walker.x).astype(system.dtype)
    reader = walks.resolving(walker, span)
    walker, (moments, dead) = reader.walk(walker, p, walker.t + span, begin, note)
    lost = ~every(map(jnp.isfinite, walker.x)) | ((dead > 0) & (moments.time.value == 0))
    found = moments.statistics(system, origin, walks.accuracy)
    return jax.tree.map(lambda v: jnp.where(lost, jnp.nan, v), found)


def _second_half(dynamics: Dynamics, x: Vector, p: Vector) -> tuple[Array, Array]:
    """Its beginning and its end. They are strobes, if the run holds two forcing periods."""
    system, t_max = dynamics.system, dynamics.limits.t_max
    counted = t_max.dtype.kind == "i"
    halves = t_max // 2 if counted else t_max / 2, t_max
    if not system.forced:
        return halves
    season = walks_of(dynamics).season(x, p)
    turns = t_max // season if counted else jnp.floor(t_max / season * (1 + 8 * system.eps))
    return select(turns >= 2, (turns // 2 * season, turns * season), halves)


def _settle(
    dynamics: Dynamics, run: Rerun, p: Vector, death: Array, since: Array, span: Array
) -> tuple[Walker, Array]:
    """The walker at the time `since`, and the `span` to read from there.

    What an extinction leaves is mostly soon at rest. So it goes by stretches that double, and one
    that it ends where it began stands for all that follow.
    """
    system, walks = dynamics.system, walks_of(dynamics)
    shortest = walks.accuracy**0.5 * dynamics.limits.t_max.astype(death.dtype)

    def onward(carry: tuple[Walker, Array, Array]) -> tuple[Walker, Array, Array]:
        walker, since, span = carry
        stretch = jnp.maximum(2 * walker.t.astype(death.dtype), jnp.maximum(death, shortest))
        stretch = walks.whole(jnp.minimum(stretch, since.astype(death.dtype)), run.x, p)
        end = jnp.where(run.resumed, jnp.minimum(stretch, since), since)
        after, _ = walks.walk(walker, p, end, (), lambda notes, _: notes)
        repeats = within(system.difference(after.x, walker.x), run.size, walks.accuracy)
        repeats &= run.resumed & (after.t > walker.t)
        since, span = select(repeats, (end, end - walker.t), (since, span))
        return after, jnp.where((after.t < end) | (end <= walker.t), 0, since), span

    begin = walks.begin(run.x, p, run.size), since, span
    walker, _, span = dynamics.loop.repeat(lambda c: (c[0].t < c[1]).any(), onward, begin)
    return walker, span
