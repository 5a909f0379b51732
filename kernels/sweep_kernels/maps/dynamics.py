"""A map behind the `Dynamics` protocol: its blocks of steps, and measurements along its orbits."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import BRIEF, PLAIN, Loop, select
from sweep_kernels.maps.cycles import refine
from sweep_kernels.maps.march import Block, Motion, march
from sweep_kernels.maps.seasons import Season, at_strobe, forcing_period, iterate, whole
from sweep_kernels.model.system import System, Vector
from sweep_kernels.numerics import linalg
from sweep_kernels.numerics.vectors import zero_of
from sweep_kernels.orbits.dynamics import Check, Limits, Signal, Stretch
from sweep_kernels.orbits.features import Growth, Outline, window
from sweep_kernels.orbits.newton import Cycle, minimal, within
from sweep_kernels.orbits.scales import SMALL, units

_CLOSE = 1e-4
"""The gap from which three steps of Newton's method reach rounding, unless stability is weak."""
_ROUGHLY = 0.2
"""The gap that is worth a last, longer try at `t_max`."""
OUTLINE_STEPS = 256
_LONGEST_BLOCK = 4096
_SLIP = 128
"""On a loop that is all but locked, a window must span a slip of the phase. Up to so many times
`max_period` it may take four times `t_max`. By default, about one loop in 300 slips more slowly."""
_LAST_BLOCK = 128
"""The steps over which the regime of a cell without a cycle is read."""


@dataclass(frozen=True)
class Maps:
    """See `orbits.dynamics.Dynamics`. Without `attractors`, no return is looked for."""

    system: System
    loop: Loop
    limits: Limits
    attractors: bool = True

    locate = None
    implicit = False
    in_step = True
    outline_span = OUTLINE_STEPS

    def start(self, x: Vector, p: Vector, size: Vector, times: Vector) -> Motion:
        zero = zero_of(x)
        last = zero + (self.limits.t_max - self._last_steps).astype(zero.dtype)
        signal, anchor = zero.astype(jnp.int32), x if self.system.forced else ()
        return Motion(x, size, times, signal, zero + jnp.inf, zero, x, last, anchor, x)

    def look_ahead(
        self, motion: Motion, x: Vector, size: Vector, scale: Vector, block: Block
    ) -> Motion:
        # Two troughs are close beside the peaks. Only a state that has faded is measured so.
        return motion._replace(
            x=x, size=select(block.stay, size, scale), anchor=motion.anchor and x
        )

    def advance(self, motion: Motion, p: Vector, block: Block) -> Motion:
        p = self.system.prepared(p)
        return march(self.system, self.loop, self.limits, motion, p, block, self._watches)

    def toward(
        self, motion: Motion, p: Vector, before: Array, time: Array
    ) -> tuple[Motion, Array, Vector]:
        p, steps = self.system.prepared(p), (time - before).max()

        def steps_from(first: Array) -> Callable[[Array, Vector], Vector]:
            return lambda k, x: self.system.step(x, p, first + k)

        odd = steps % PLAIN.steps if self.loop.tuning.wide else 0
        x = self.loop.steps(steps - odd, steps_from(before), motion.x, PLAIN)
        if self.loop.tuning.wide:
            x = self.loop.times(jnp.asarray(odd), steps_from(before + (steps - odd)), x)
        return motion._replace(x=x), jnp.ones(time.shape, bool), x

    def last_state(self, motion: Motion) -> Vector:
        return motion.anchor or motion.x

    def first_block(self) -> Block:
        return self._run_block(jnp.int32(0))

    def next_block(self, block: Block) -> Block:
        return self._run_block(block.now + block.steps)

    def retries(self) -> Sequence[Block]:
        # The second finds a cycle that is far smaller than the start was.
        steps = self.limits.max_period
        return [
            self._block(0, steps, steps, True, True, _ROUGHLY, small, 1, 7) for small in (1.0, 0.0)
        ]

    def search(self, span: Array) -> Block:
        longest = self.limits.max_period
        steps = jnp.minimum(jnp.maximum(span, longest), _LONGEST_BLOCK)
        return self._block(0, steps, steps, True, False, _CLOSE, SMALL, longest + 1, 4)

    def recurs(self, motion: Motion) -> Array:
        exact = motion.closest < 10 * self.system.eps**0.5
        return exact | (motion.signal != Signal.ARRIVED.value)

    @property
    def checks(self) -> Sequence[Check]:
        def due(motion: Motion, block: Block) -> Array:
            signal = motion.signal
            alive = (signal == Signal.RUNNING.value) | (signal == Signal.ARRIVED.value)
            return alive & (motion.closest <= block.tolerance) & (motion.lag >= block.shortest)

        def judge(motion: Motion, p: Vector, block: Block) -> Cycle:
            p = self.system.prepared(p)
            given = block.iterations, p, motion.size, motion.times, motion.origin
            refined = functools.partial(refine, self.system, self.loop, *given)
            cycle = minimal(self.loop, refined, self.last_state(motion), motion.lag)
            return self._without_rest(cycle, p) if self.system.forced else cycle

        return [Check(due, judge, lambda motion: motion.lag)] * self._watches

    def pace(self, x: Vector, p: Vector) -> Season:
        return forcing_period(self.system, x, p)

    def windows(self) -> Sequence[Array]:
        t_max = self.limits.t_max
        most = jnp.maximum(t_max // 2, 4 * jnp.minimum(t_max, _SLIP // 4 * self.limits.max_period))
        longer = (jnp.where(2 * 4**k <= most, 2 * 4**k, 0) for k in range(5, 11))
        return [jnp.int32(span) for span in (32, 128, 512, *longer)] * self._watches

    def persists(self, motion: Motion, level: Array, beating: Array) -> bool:
        return True

    def grow(
        self,
        x: Vector,
        p: Vector,
        size: Vector,
        origin: Vector,
        tangent: Vector,
        clock: Array,
        span: Array,
        part: Array | int = 0,
        parts: Array | int = 1,
    ) -> Stretch:
        system, unit, zero = self.system, units(size), zero_of(x)
        p, season = system.prepared(p), self.pace(x, p)
        steps, first = whole(span, season), clock.astype(jnp.int32)
        span = steps.astype(zero.dtype)

        def step(k: Array, carry: tuple[Vector, Growth, Array]) -> tuple[Vector, Growth, Array]:
            state, growth, died = carry
            weight = window((part + (k + 0.5) / span) / parts).astype(died.dtype)
            moved, image = jax.jvp(
                lambda v: system.step(v, p, first + k), (state,), (growth.tangent,)
            )
            growth = growth.stretched(system, image, unit, weight)
            visited = growth.visit(system, state, origin, unit, weight)
            if system.forced:
                visited = select(
                    at_strobe(k, season), visited, growth._replace(weight=visited.weight)
                )
            return moved, visited, jnp.where(system.rules(state, p)[0], 1, died)

        x, growth, died = iterate(
            self.loop, steps, step, (x, Growth.begin(system, x, tangent), zero)
        )
        clock = clock + span if system.reads_time and not system.forced else clock
        return Stretch(x, clock, died > 0, zero + span, growth)

    def outline(
        self, x: Vector, p: Vector, unit: Vector, span: Array, loops: Array
    ) -> tuple[Outline, Vector]:
        system, p, season = self.system, self.system.prepared(p), self.pace(x, p)

        def step(k: Array, carry: tuple[Outline, Vector]) -> tuple[Outline, Vector]:
            seen, state = carry
            visited = seen.visit(system, state, unit)
            seen = select(at_strobe(k, season), visited, seen) if system.forced else visited
            return seen, system.step(state, p, k)

        begin = Outline.begin(system, x, unit), x
        return iterate(self.loop, whole(span, season), step, begin)

    def regimes(self, x: Vector, p: Vector, size: Vector, cycle: Array, clock: Array) -> Vector:
        system, p = self.system, self.system.prepared(p)
        span = jnp.where(cycle < 0, self._last_steps + 1, jnp.maximum(cycle.astype(jnp.int32), 1))
        first = jnp.where(cycle < 0, self.limits.t_max - self._last_steps, 0)

        def step(k: Array, carry: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
            state, held = carry
            rules = zip(held, system.regimes(state, p), strict=True)
            held = tuple(jnp.where(holds | (k >= span), before, 0) for before, holds in rules)
            return system.step(state, p, first + k), held

        begin = x, tuple(zero_of(x) + 1 for _ in system.regimes(x, p))
        return tuple(held > 0 for held in self.loop.steps(span.max(), step, begin)[1])

    def contraction(self, x: Vector, p: Vector, span: Array) -> Array:
        system, p, span = self.system, self.system.prepared(p), jnp.ceil(span)

        def step(k: Array, carry: tuple[Vector, Array, Array]) -> tuple[Vector, Array, Array]:
            state, log, weight = carry
            moved, jacobian = linalg.push(lambda v: system.step(v, p, k), state, linalg.identity(x))
            share = window((k + 0.5) / span).astype(log.dtype)
            return moved, log + share * linalg.log_determinant(jacobian), weight + share

        zero = zero_of(x)
        _, log, weight = self.loop.steps(span, step, (x, zero, zero))
        return span * log / weight

    def moves(self, cycle: Cycle) -> Array:
        return cycle.duration > 1

    def _without_rest(self, cycle: Cycle, p: Vector) -> Cycle:
        """With a duration of 1 where no season moves the state."""

        def step(k: Array, carry: tuple[Vector, Array]) -> tuple[Vector, Array]:
            state = self.system.step(carry[0], p, k)
            rests = within(self.system.difference(state, cycle.point), cycle.error)
            return state, jnp.where(rests, carry[1], cycle.duration)

        steps, begin = (
            cycle.duration.astype(jnp.int32),
            (cycle.point, jnp.ones_like(cycle.duration)),
        )
        return cycle._replace(duration=iterate(self.loop, steps, step, begin, BRIEF)[1])

    @property
    def _watches(self) -> bool:
        """Equations that do not repeat have no attractor to look for."""
        return self.attractors and (self.system.forced or not self.system.reads_time)

    @property
    def _last_steps(self) -> Array:
        return jnp.minimum(_LAST_BLOCK, (self.limits.t_max - 1) // 4 + 1)

    def _run_block(self, now: Array) -> Block:
        """Blocks are short while many cells finish."""
        t_max, max_period, last = self.limits.t_max, self.limits.max_period, self._last_steps
        longest = jnp.minimum(jnp.maximum(jnp.maximum(256, now // 8), max_period), _LONGEST_BLOCK)
        usual = jnp.clip(now // 64 * 32, 64 if self.loop.tuning.wide else 32, longest)
        is_last = now >= t_max - last
        steps = jnp.where(is_last, last, jnp.minimum(usual, t_max - last - now))
        # Cycles somewhat beyond `max_period` are worth finding too: they can retire.
        watch = jnp.minimum(steps, jnp.maximum(max_period, steps // 8 * ~is_last))
        return self._block(now, steps, watch, False, False, _CLOSE, SMALL, 1, 3)

    def _block(self, *values: Array | float) -> Block:
        whole, real = jnp.int32, self.system.dtype
        kinds: tuple = whole, whole, whole, bool, bool, real, real, whole, whole
        return Block(*(jnp.asarray(v, kind) for v, kind in zip(values, kinds, strict=True)))
