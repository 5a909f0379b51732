"""A map of whole numbers. A state that comes back is on a cycle, and nothing needs verifying."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import BRIEF, select
from sweep_kernels.maps.dynamics import Maps
from sweep_kernels.maps.march import Block, Motion, march
from sweep_kernels.maps.seasons import at_strobe, whole
from sweep_kernels.model.system import Vector
from sweep_kernels.numerics.vectors import every, largest, zero_of
from sweep_kernels.orbits import newton
from sweep_kernels.orbits.dynamics import Check, Signal
from sweep_kernels.orbits.newton import Cycle, Verdict
from sweep_kernels.orbits.scales import ROUNDINGS, grown

_MOST_ERROR = 1 / 16
"""The census adds up a cycle's states, which rounds. Cycles a whole unit apart must stay apart."""


@dataclass(frozen=True)
class Lattice(Maps):
    """After each block, every lane is stepped on to see whether it comes back."""

    def advance(self, motion: Motion, p: Vector, block: Block) -> Motion:
        p = self.system.prepared(p)
        return march(self.system, self.loop, self.limits, motion, p, block, False)

    def retries(self) -> Sequence[Block]:
        """One last look, which finds any cycle that the run has been round."""
        watch = jnp.maximum(self.limits.t_max, self.limits.max_period)
        block = super().retries()[0]
        return [block._replace(steps=0 * block.steps, watch=watch)]

    def windows(self) -> Sequence[Array]:
        return []

    @property
    def checks(self) -> Sequence[Check]:
        def due(motion: Motion, block: Block) -> Array:
            return (motion.signal == Signal.RUNNING.value) | (motion.signal == Signal.ARRIVED.value)

        return [Check(due, self._cycle)] * self._watches

    def _cycle(self, motion: Motion, p: Vector, block: Block) -> Cycle:
        system, p, x = self.system, self.system.prepared(p), self.last_state(motion)
        season, zero = self.pace(x, p), zero_of(x)
        # The last look also goes round `max_period` forcing periods.
        steps = whole(block.watch, season)
        steps = jnp.where(block.ahead, jnp.maximum(steps, self.limits.max_period * season), steps)
        none = tuple(map(jnp.zeros_like, x))

        def step(k: Array, carry: tuple) -> tuple:
            state, lag, worst, peak = carry
            hazard = jnp.maximum(worst, newton.hazard(system, state, p, motion.times, none))
            after = system.step(state, p, k)
            back = every(a == b for a, b in zip(after, x, strict=True)) & at_strobe(k + 1, season)
            onward = after, jnp.where(back, k + 1, 0), hazard, grown(system, peak, state)
            return select((lag == 0) & (k < steps), onward, carry)

        begin = x, zero.astype(jnp.int32), zero.astype(jnp.int32), none
        _, lag, worst, peak = self.loop.steps(steps.max(), step, begin, BRIEF, lambda c: c[1] == 0)
        # Beyond this size floats skip whole numbers, and rounding makes cycles of its own.
        exact = largest((*peak, *motion.size)) < 2 / system.eps
        cycle = Cycle(
            verdict=jnp.where((lag > 0) & exact, Verdict.STABLE.value, jnp.int32(Verdict.NONE)),
            hazard=worst,
            point=x,
            error=tuple(jnp.minimum(ROUNDINGS * system.eps * v, _MOST_ERROR) for v in peak),
            period=lag // season,
            duration=lag.astype(zero.dtype),
            rate=zero + jnp.nan,
        )
        return self._without_rest(cycle, p) if system.forced else cycle
