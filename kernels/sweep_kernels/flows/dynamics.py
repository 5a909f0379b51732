"""An ODE behind the `Dynamics` protocol: its blocks of steps, and its two kinds of attractor."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import Loop, select
from sweep_kernels.flows import cycles, equilibria
from sweep_kernels.flows.halts import hop, locate
from sweep_kernels.flows.march import Block, Motion, launch, march
from sweep_kernels.flows.probes import Probes
from sweep_kernels.flows.returns import noise
from sweep_kernels.flows.solver import Solver
from sweep_kernels.model.system import System, Vector
from sweep_kernels.orbits.dynamics import Check, Limits, Signal
from sweep_kernels.orbits.newton import Cycle, minimal, within
from sweep_kernels.orbits.scales import grown

OUTLINE_SHARE = 0.25
_FIRST_BLOCK = 64
_SAMPLING_BLOCK = 128
_UNLIMITED = 2**30
_CLOSE = 1e-3
"""The gap from which three steps of Newton's method reach the solver's own error."""
_NOISES = 5
"""In units of `returns.noise`: the gap that the solver's error may leave in a long cycle."""
_STILL = 0.03
"""An orbit that strays by less than this share of its size in a block may be near rest."""
_ROUGHLY_CLOSE, _ROUGHLY_STILL = 0.05, 0.1
"""The same two, for a last and longer try at `t_max`."""
_WINDOWS = 1 / 16, 1 / 4, 1, 4, 16
"""In units of `t_max`. The last is only for the slow beat of a torus that is near a resonance."""
_BRIEF_SEARCH = 2**17
"""The attempts in the search before it. With more, it would hold up a sweep for many seconds."""


@dataclass(frozen=True)
class Flows(Probes):
    """See `orbits.dynamics.Dynamics`. Without `attractors`, no return is looked for."""

    solver: Solver
    loop: Loop
    limits: Limits
    attractors: bool = True

    in_step = False

    @property
    def outline_span(self) -> Array:
        return OUTLINE_SHARE * self.limits.t_max

    @property
    def system(self) -> System:
        return self.solver.system

    @property
    def implicit(self) -> bool:
        return self.solver.method == "rosenbrock"

    def start(self, x: Vector, p: Vector, size: Vector, times: Vector) -> Motion:
        """It ends at `t_max`, or at the strobe that this misses by rounding.

        A reset whose rule holds at the start has acted.
        """
        end = self.limits.t_max
        if self.system.forced:
            end = jnp.maximum(self.strobe(x, p, 0), end)
        if resets := self.solver.resets:
            x = resets.started(x, p, self.limits.first)
            size = grown(self.system, size, x)
        return launch(self.solver, self.limits, x, size, times, end)

    def strobe(self, x: Vector, p: Vector, turn: Array | int) -> Array:
        """The time of a strobe, counted back from the last, which is number 0."""
        period = self.system.forcing_period(x, p)
        return (jnp.floor(self.limits.t_max / period * (1 + 8 * self.system.eps)) + turn) * period

    def look_ahead(
        self, motion: Motion, x: Vector, size: Vector, scale: Vector, block: Block
    ) -> Motion:
        return launch(self.solver, self.limits, x, size, motion.times, block.span)

    def advance(self, motion: Motion, p: Vector, block: Block) -> Motion:
        after = march(
            self.solver,
            self.loop,
            self.limits,
            motion,
            self.system.prepared(p),
            block.attempts,
            reads_rules=~block.ahead if self.system.mortal else None,
            watches=self._watches,
            ahead=block.ahead,
        )
        kept = select(
            block.stay, (motion.x, motion.x, motion.size), (after.x, after.anchor, after.size)
        )
        return after._replace(x=kept[0], anchor=kept[1], size=kept[2])

    def toward(
        self, motion: Motion, p: Vector, before: Array, time: Array
    ) -> tuple[Motion, Array, Vector]:
        solver, p = self.solver, self.system.prepared(p)
        attempts = jnp.int32(_SAMPLING_BLOCK)
        # A pulse that a time misses by rounding has acted by then.
        pause = time * solver.resets.late if solver.resets else time
        motion = march(solver, self.loop, self.limits, motion, p, attempts, pause=pause)
        stopped = ((motion.t < time) & (motion.signal != Signal.HALTED.value)) | (time < 0)
        diverged = motion.signal == Signal.DIVERGED.value
        lost = tuple(jnp.where(diverged, jnp.copysign(jnp.inf, v), jnp.nan) for v in motion.x)
        state = select(stopped, lost, hop(solver, motion, p, jnp.maximum(time - motion.t, 0)))
        return motion, motion.signal != Signal.RUNNING.value, state

    @property
    def locate(self) -> Callable[[Motion, Vector], Motion] | None:
        if not self.system.mortal:
            return None
        return lambda motion, p: locate(self.solver, motion, self.system.prepared(p))

    def last_state(self, motion: Motion) -> Vector:
        return motion.anchor

    def first_block(self) -> Block:
        return self._block(0, _FIRST_BLOCK, 0, False, False, _CLOSE, self._floor, _STILL, 3)

    def next_block(self, block: Block) -> Block:
        """Blocks grow, so that in the end one spans even a long cycle."""
        done = jnp.minimum(block.done + block.attempts, _UNLIMITED)
        return block._replace(done=done, attempts=jnp.maximum(_FIRST_BLOCK, done // 3))

    def retries(self) -> Sequence[Block]:
        t_max = self.limits.t_max
        looks = (_FIRST_BLOCK // 8, t_max), (_UNLIMITED, t_max / 8), (_UNLIMITED, t_max / 2)
        wide = _ROUGHLY_CLOSE, self._floor, _ROUGHLY_STILL, 6
        return [self._block(0, attempts, span, True, True, *wide) for attempts, span in looks]

    def search(self, span: Array) -> Block:
        return self._block(0, _UNLIMITED, span, True, False, 0, _CLOSE + self._floor, -1, 4)

    def recurs(self, motion: Motion) -> Array:
        return (motion.signal != Signal.ARRIVED.value) | (motion.gap < 3 * noise(self.solver))

    @property
    def checks(self) -> Sequence[Check]:
        """Equilibria come first. A flow on a line has no cycle, unless it is reset."""
        solver, system = self.solver, self.system

        def underway(motion: Motion, block: Block) -> Array:
            return block.ahead | (motion.signal == Signal.RUNNING.value)

        def rests(motion: Motion, block: Block) -> Array:
            return underway(motion, block) & within(motion.extent, motion.size, block.still)

        def returns(motion: Motion, block: Block) -> Array:
            close = motion.gap <= block.floor + block.tolerance / motion.passes**2
            return underway(motion, block) & close

        def equilibrium(motion: Motion, p: Vector, block: Block) -> Cycle:
            given = motion.x, system.prepared(p), motion.size, motion.extent, motion.times
            return equilibria.refine(solver, self.loop, block.stay, *given)

        def cycle(motion: Motion, p: Vector, block: Block) -> Cycle:
            given = block.iterations, system.prepared(p), motion.size, motion.times
            refined = functools.partial(cycles.refine, solver, self.loop, self.limits, *given)
            unit = system.forcing_period(motion.x, p) if system.forced else 1
            return minimal(self.loop, refined, motion.anchor, motion.lag * unit)

        checks = [] if system.forced else [Check(rests, equilibrium)]
        if system.forced or system.size > 1 or any(system.angles) or solver.has_events:
            checks.append(Check(returns, cycle, lambda motion: 1 + motion.lag / motion.h))
        return checks * self._watches

    def pace(self, x: Vector, p: Vector) -> int:
        return 1

    def windows(self) -> Sequence[Array]:
        """None for a flow on a line or in the plane, which without resets cannot be aperiodic."""
        system = self.system
        planar = not system.forced and system.size <= 2 and sum(system.angles) < 2
        planar &= not self.solver.has_events
        shares = () if planar or not self._watches else _WINDOWS
        return [share * self.limits.t_max for share in shares]

    def persists(self, motion: Motion, level: Array, beating: Array) -> Array:
        return (level < len(_WINDOWS) - 2) | (beating & (motion.spent < _BRIEF_SEARCH))

    def moves(self, cycle: Cycle) -> Array:
        return (cycle.duration > 0) | (cycle.period > 1)

    @property
    def _watches(self) -> bool:
        """Equations that do not repeat have no attractor to look for."""
        return self.attractors and (self.system.forced or not self.system.reads_time)

    @property
    def _floor(self) -> float:
        return _NOISES * noise(self.solver)

    def _block(self, *values: Array | float) -> Block:
        whole, real = jnp.int32, self.system.dtype
        kinds: tuple = whole, whole, real, bool, bool, real, real, real, whole
        return Block(*(jnp.asarray(v, kind) for v, kind in zip(values, kinds, strict=True)))
