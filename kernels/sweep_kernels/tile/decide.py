"""A cell's way from its start to its label.

The tile goes through rounds, and each lane takes part in those of the `Task` that it waits for.

1. `RUN`, until `t_max`. A lane advances by a block of steps. If it has died, diverged or failed it
   leaves. If it has come back close to an earlier state, that is a candidate: Newton's method
   refines it, and a stable cycle retires the lane.
2. `OBSERVE`. A lane that is left is followed beyond `t_max`, for evidence that it is aperiodic.
3. `RETRY`. Unless it is plainly chaotic, wider tolerances look for a cycle at `t_max`.
4. `OBSERVE` and `SEARCH`, over ever longer windows, until the evidence suffices or a long cycle
   is found. A lane that outlasts the last window stays `undecided`.

All rounds go through one loop, so that each kernel is compiled once.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import select
from sweep_kernels.numerics.vectors import greater, largest, zero_of
from sweep_kernels.orbits.dynamics import Block, Check, Dynamics, Signal
from sweep_kernels.orbits.newton import Hazard, Verdict
from sweep_kernels.orbits.scales import escape_bound
from sweep_kernels.status import Status, has
from sweep_kernels.tile import evidence
from sweep_kernels.tile.lanes import Cells, Doubt, Evidence, Fate, Lane, Task, code
from sweep_kernels.tile.queue import Queue, by_cost, covering, each, where


class Stage(NamedTuple):
    """A round's `task`, and the task of the lanes that it leaves unlabelled.

    `level` counts the windows, and `window` is the length of this level's.
    """

    task: Array
    then: Array
    level: Array
    window: Array
    block: Block


class _Progress(NamedTuple):
    """`queue` holds every lane that may wait for the next `stage`, which has this `number`."""

    lanes: Lane
    queue: Queue
    number: Array
    stage: Stage


def decide(dynamics: Dynamics, cells: Cells) -> tuple[Fate, Array]:
    """The fate of the chosen cells, and whether any of them had `no_derivative`."""
    loop = dynamics.loop

    def begin() -> tuple[_Progress, Queue, Stage]:
        everyone, stages = covering(loop, cells.chosen), _stages(dynamics)
        first = jax.tree.map(lambda column: column[0], stages)
        return _Progress(_start(dynamics, cells), everyone, jnp.int32(0), first), everyone, stages

    progress, everyone, stages = loop.once(begin)

    def round_(progress: _Progress) -> _Progress:
        lanes, queue, number, stage = progress
        waiting = where(loop, queue, lanes, lambda lane: lane.task == stage.task)
        lanes = _round(dynamics, lanes, waiting, stage)

        def onward() -> tuple[Queue, Array, Stage]:
            runs_on = (number == 0) & (waiting.count > 0)
            same = stage._replace(block=dynamics.next_block(stage.block))
            following = jax.tree.map(lambda column: column[number + 1], stages)
            return select(runs_on, (waiting, number, same), (everyone, number + 1, following))

        return _Progress(lanes, *loop.once(onward))

    def unfinished(progress: _Progress) -> Array:
        return (progress.stage.window > 0) & (progress.lanes.task != Task.NONE.value).any()

    fate = loop.rounds(unfinished, round_, progress).lanes.fate

    def finish() -> tuple[Array, Array, Array]:
        far = largest(map(jnp.abs, fate.state)) > escape_bound(dynamics.system, cells.x)
        status = jnp.where(far & fate.has(Status.UNDECIDED), Status.DIVERGED.value, fate.status)
        failed = fate.no_derivative & has(status, Status.UNDECIDED, Status.INVALID)
        return status, failed, failed.any()

    status, failed, any_failed = loop.once(finish)
    return fate._replace(status=status, no_derivative=failed), any_failed


def _round(dynamics: Dynamics, lanes: Lane, waiting: Queue, stage: Stage) -> Lane:
    loop, block = dynamics.loop, stage.block
    running, observing = stage.task == Task.RUN.value, stage.task == Task.OBSERVE.value
    moving = waiting.only_if(~observing)

    def run(queue: Queue, kernel: Callable[..., Lane], *arguments: Any) -> Lane:
        return each(loop, queue, lanes, lambda lane: kernel(dynamics, lane, *arguments))

    if dynamics.windows():
        lanes = run(waiting.only_if(observing), evidence.observe, stage.level, stage.window)
    if dynamics.checks:
        lanes = run(moving.only_if(~running), _look_ahead, block)
    lanes = run(moving, _advance, block)
    if dynamics.locate:
        halted = where(loop, moving, lanes, lambda lane: lane.motion.signal == Signal.HALTED.value)
        lanes = run(halted, _locate)
    for check in dynamics.checks:
        due = where(loop, moving, lanes, _holds_candidate(check, block))
        if cost := check.cost:
            due = by_cost(loop, due, lanes, lambda lane, cost=cost: cost(lane.motion))  # type: ignore[misc]
        lanes = run(due, _verify, check, stage)
    stopped = where(
        loop,
        moving,
        lanes,
        lambda lane: (lane.task != Task.NONE.value) & (~running | (lane.motion.signal < 0)),
    )
    if dynamics.checks:
        lanes = run(stopped.only_if(~running), evidence.conclude, stage)
    return run(stopped.only_if(running), _leave, stage.then)


def _start(dynamics: Dynamics, cells: Cells) -> Lane:
    system, chosen = dynamics.system, cells.chosen
    x = system.wrapped(cells.x)
    size, zeros = tuple(map(jnp.abs, x)), tuple(map(jnp.zeros_like, x))
    zero, no = zero_of(x), jnp.zeros_like(chosen)
    times = (zero + jnp.inf,) * system.rule_count
    status = jnp.where(chosen, Status.UNDECIDED.value, Status.NOT_COMPUTED.value).astype(jnp.int8)
    period = zero.astype(jnp.int32)
    doubt = code(Doubt.CONVERGING if dynamics.checks else Doubt.NOT_EXAMINED, status)
    return Lane(
        cells.p,
        jnp.where(chosen, Task.RUN.value, Task.NONE.value).astype(jnp.int32),
        dynamics.start(x, cells.p, size, times),
        Evidence(zeros, zeros, zeros, zero, no, no, no),
        Fate(status, times, zeros, zeros, zeros, zero, period, zero, zero, zeros, no, no, doubt),
    )


def _advance(dynamics: Dynamics, lane: Lane, block: Block) -> Lane:
    return lane._replace(motion=dynamics.advance(lane.motion, lane.p, block))


def _locate(dynamics: Dynamics, lane: Lane) -> Lane:
    assert dynamics.locate
    return lane._replace(motion=dynamics.locate(lane.motion, lane.p))


def _look_ahead(dynamics: Dynamics, lane: Lane, block: Block) -> Lane:
    x = select(block.stay, lane.fate.state, lane.evidence.x)
    motion = dynamics.look_ahead(lane.motion, x, lane.fate.size, lane.evidence.scale, block)
    return lane._replace(motion=motion)


def _holds_candidate(check: Check, block: Block) -> Callable[[Lane], Array]:
    return lambda lane: (lane.task != Task.NONE.value) & check.due(lane.motion, block)


def _verify(dynamics: Dynamics, lane: Lane, check: Check, stage: Stage) -> Lane:
    """Judge a candidate, and retire the lane if the cycle holds it.

    During the run that takes a stable cycle with no extinction still to come. At `t_max` an
    unstable one counts too. Beyond `t_max` only one that is too long to have been looked for does.
    Any other stable cycle found there leaves the lane `undecided`, as does one that rounding made.
    """
    motion, fate = lane.motion, lane.fate
    motion = motion._replace(size=tuple(map(greater, motion.size, fate.size)))
    cycle = check.judge(motion, lane.p, stage.block)
    stable = cycle.verdict == Verdict.STABLE.value
    unstable = cycle.verdict == Verdict.UNSTABLE.value
    long = cycle.period > dynamics.limits.max_period
    holds = jnp.where(stage.task == Task.RETRY.value, stable | unstable, stable & long)
    holds = jnp.where(
        stage.task == Task.RUN.value,
        stable & (cycle.hazard == Hazard.NONE.value),
        holds & (cycle.hazard != Hazard.FATAL.value),
    )
    status = jnp.where(dynamics.moves(cycle), Status.PERIODIC.value, Status.FIXED_POINT.value)
    status = jnp.where(long, Status.APERIODIC.value, status)
    status = jnp.where(unstable, Status.UNSTABLE.value, status)
    status = jnp.where(motion.times[0] < jnp.inf, Status.EXTINCT.value, status)
    found = fate._replace(
        status=status.astype(jnp.int8),
        times=motion.times,
        state=cycle.point,
        size=motion.size,
        period=cycle.period,
        duration=cycle.duration,
        rate=cycle.rate,
        error=cycle.error,
    )
    no_derivative = fate.no_derivative | (cycle.verdict == Verdict.NO_DERIVATIVE.value)
    rounded = (stage.task != Task.RUN.value) & (cycle.verdict == Verdict.ROUNDED.value)
    doubt = jnp.where(rounded, Doubt.ROUNDING.value, fate.doubt)
    late = stable & (stage.task != Task.RUN.value) & (stage.task != Task.RETRY.value)
    return lane._replace(
        task=jnp.where(holds | rounded | late, Task.NONE.value, lane.task),
        fate=select(holds, found, fate)._replace(no_derivative=no_derivative, doubt=doubt),
    )


def _leave(dynamics: Dynamics, lane: Lane, then: Array) -> Lane:
    """Record where a lane that leaves the run has got to, and what stopped it."""
    motion, x = lane.motion, dynamics.last_state(lane.motion)
    status = code(Status.UNDECIDED, lane.task)
    status = jnp.where(motion.signal == Signal.DIVERGED.value, Status.DIVERGED.value, status)
    status = jnp.where(motion.signal == Signal.INVALID.value, Status.INVALID.value, status)
    status = jnp.where(motion.times[0] < jnp.inf, Status.EXTINCT.value, status)
    fate = lane.fate._replace(
        status=status,
        times=motion.times,
        state=x,
        size=motion.size,
        recent=motion.recent,
        recent_time=motion.recent_time,
    )
    if dynamics.implicit:
        # Such a method needs a derivative in order to move at all.
        fate = fate._replace(no_derivative=fate.no_derivative | fate.has(Status.INVALID))
    return lane._replace(
        task=jnp.where(fate.has(Status.UNDECIDED), then, Task.NONE.value),
        evidence=lane.evidence._replace(x=x, gap=motion.closest),
        fate=fate,
    )


def _stages(dynamics: Dynamics) -> Stage:
    """Every round after the run, in order, behind one entry for all the rounds of the run.

    A `window` of 0 ends them.
    """
    unused, windows = dynamics.first_block(), dynamics.windows()
    first = windows[0] if windows else jnp.ones(())
    rounds: list[tuple[Task, int, Array, Block]] = [(Task.RUN, 0, first, unused)]
    if windows:
        rounds.append((Task.OBSERVE, 0, first, unused))
    if dynamics.checks:
        rounds += [(Task.RETRY, 0, first, block) for block in dynamics.retries()]
    for level, window in enumerate(windows[1:], 1):
        rounds += [
            (Task.OBSERVE, level, window, unused),
            (Task.SEARCH_BRIEFLY, level, window, dynamics.search(first)),
            (Task.SEARCH, level, window, dynamics.search(2 * window)),
        ]
    rounds.append((Task.NONE, 0, 0 * first, unused))
    following = [task for task, *_ in rounds[1:]] + [Task.NONE]
    stages = [
        Stage(jnp.int32(task), jnp.int32(then), jnp.int32(level), window, block)
        for (task, level, window, block), then in zip(rounds, following, strict=True)
    ]
    return jax.tree.map(lambda *column: jnp.stack(column), *stages)
