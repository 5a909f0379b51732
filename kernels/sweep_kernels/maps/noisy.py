"""A map with noise, or the steps of a stochastic differential equation. Times count steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from sweep_kernels.compiler.loops import LONG, Carry, Loop, Stride
from sweep_kernels.maps.dynamics import Maps
from sweep_kernels.maps.march import Block

_SHORTEST_BLOCK = 32
_BLOCKS_SO_FAR = 16
"""The run before a block is this many times as long. Lanes keep dying, and each that has died is
stepped to the end of its block."""
_LONGEST_BLOCK = 4096
_LAST_PART = 8
"""The regime of a differential equation is read over one such part of the run, as without noise."""


class Unfused(Loop):
    """For a step that holds loops. No two can be fused, and each copy would only cost compiling."""

    def steps(
        self,
        count: Array,
        step: Callable[[Array, Carry], Carry],
        carry: Carry,
        stride: Stride = LONG,
        going: Callable[[Carry], Array] | None = None,
    ) -> Carry:
        return super().steps(count, step, carry, replace(stride, fused=1), going)


@dataclass(frozen=True)
class NoisyMaps(Maps):
    """Its equations never repeat, so no attractor is looked for."""

    @property
    def _last_steps(self) -> Array:
        if self.system.diffusive:
            return (self.limits.t_max - 1) // _LAST_PART + 1
        return super()._last_steps

    def _run_block(self, now: Array) -> Block:
        block, last = super()._run_block(now), self._last_steps
        if self.loop.tuning.wide:
            return block
        usual = jnp.clip(now // _BLOCKS_SO_FAR, _SHORTEST_BLOCK, _LONGEST_BLOCK)
        before_last = self.limits.t_max - last - now
        return block._replace(
            steps=jnp.where(before_last > 0, jnp.minimum(usual, before_last), last)
        )
